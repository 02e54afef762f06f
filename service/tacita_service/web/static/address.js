// The address holds the whole view, so that a link, a reload, Back and Forward all show the same.
// #/, #/new, #/models/NAME/edit and #/models/NAME, whose query has the member, the stretch and the filters.

export function place() {
  const [, path, search] = location.hash.match(/^([^?]*)\??(.*)$/s);
  const [, name, editing] = path.match(/^#\/models\/([\w.-]+)(\/edit)?$/) ?? [];
  return {
    path,
    name,
    editing: Boolean(editing),
    creating: path === "#/new",
    query: Object.fromEntries(new URLSearchParams(search)),
  };
}

/** Leaves out what is null or empty. A list is repeated. */
export function searchOf(query) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const search = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")).toString();
  return search && `?${search}`;
}

export const linkTo = (name, query = {}) => `#/models/${encodeURIComponent(name)}${searchOf(query)}`;

/** The present address with some of its query changed. */
export function linkWith(changes) {
  const { name, query } = place();
  return linkTo(name, { ...query, ...changes });
}

export const go = (changes) => location.assign(linkWith(changes));

/** Keeps a control's value in the query. Typing a search adds no step to Back. Returns a function that shows the value. */
export function bind(control, name, also = {}) {
  const typed = control.type === "search";
  control.addEventListener(typed ? "input" : "change", () => {
    location[typed ? "replace" : "assign"](linkWith({ ...also, [name]: control.value }));
  });
  return (fallback = "") => {
    const value = place().query[name] ?? fallback;
    if (control.value !== value) control.value = value;
  };
}
