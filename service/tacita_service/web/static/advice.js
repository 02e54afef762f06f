// The service's messages advise headers, routes and query options. Here they advise what the page offers.

const REWORDINGS = [
  [/; register it with PUT \S+$/, "."],
  [/^a token is needed;.*/, "This service needs a token."],
  [/^the token is not known;.*/, "The service does not know this token."],
  [/^this needs the (\w+) role, not (\w+)$/, "This needs a token with the $1 role, and yours has the $2 role."],
  [/PUT it with \?history=refilter/, "register its file again"],
  [/(use|with) \?history=refilter/g, "$1 “Filter them again”"],
  [/\?history=continue/g, "“Keep the estimate”"],
  [/\?history=drop/g, "“Drop them”"],
  [/; to correct it, POST with \?on_conflict=replace/, ""],
  [/retract it with DELETE \S+?(?=\.(\s|$))/, "retract it"],
  [/set the option `decimal` to point or comma/, "say which decimal mark it has"],
  [
    /if that is wrong, set `decimal`/,
    "if that is wrong, clear the history in the editor, and save the table with decimal points",
  ],
  [/\((max_body_bytes|max_backlog)\)(; send it in parts)?$/, "($1); `tacita send` takes a file of any size"],
  [/drop the history and/, "clear the history in the editor and"],
  [/; read on with after=\d+/, ""],
  [/ with --replace/, ""],
  [/\((max_\w+|wait_seconds)\)/, "(the service's setting `$1`)"],
];

export const reworded = (message) =>
  REWORDINGS.reduce((text, [pattern, words]) => text.replace(pattern, words), message);
