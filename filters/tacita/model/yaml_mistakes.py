"""The slips that YAML invites, told in the writer's terms and not the parser's."""

import re

from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from tacita.model.hints import quoted

_NEEDS_QUOTES = (
    'inside {…}, YAML splits an expression at a comma or bracket; put quotes around it, as in "hypot(a, b)" or "x[i-1]"'
)
_CURLY_QUOTES = "“”„‘’«»"
_ORDINARY_SPACES = "this line has a non-breaking or invisible space, as pasted text often does; use ordinary spaces"
_ODD_SPACE = re.compile(r"(^ *|[:-])[\xa0\u2000-\u200b\u202f\u3000]")
_BARE_INDEX = re.compile(r"\w ?\[")
_QUOTED_TEXT = re.compile(r'"[^"]*"')
_TIGHT_COLON = re.compile(r"^\s*[\w-]+:[^\s]")
_ASSIGNMENT = re.compile(r"^\s*\w+\s*=")


def mistake_in_value(text: str, key: str, in_braces: bool) -> str | None:
    """What is wrong with an unquoted value that YAML accepted."""
    if key == "description":
        return None
    if text and text[0] in _CURLY_QUOTES:
        return f'{text[0]} is a curly quote, which YAML does not know; use the straight one, "'
    if in_braces and text.count("(") > text.count(")"):
        return f'{quoted(text)} has no closing ")"; {_NEEDS_QUOTES}'
    return None


def mistake_in_key(name: str, alone_in_braces: bool) -> str | None:
    """What is wrong with an unquoted key that YAML accepted."""
    if name[0] in _CURLY_QUOTES:
        return f'{name[0]} is a curly quote, which YAML does not know; use the straight one, "'
    if _ODD_SPACE.search(name):
        return _ORDINARY_SPACES
    if not alone_in_braces:
        return None
    if name[0].isdigit():
        return f"inside {{…}}, the comma before {quoted(name)} starts a new key; write numbers as 0.5 or 12000"
    if ":" in name or "=" in name:
        return f'write {quoted(name)} as "key: value", with a space after the colon'
    return None


def explain_syntax(error: Exception, text: str) -> tuple[int | None, str]:
    """The line and the message for text that is not YAML."""
    if isinstance(error, ReaderError):
        line = text.count("\n", 0, error.position) + 1
        return line, f"the character U+{error.character:04X} cannot stand in a model file; save it as plain UTF-8 text"
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return None, "this is not YAML 1.2 or JSON; check its escapes and any %YAML line"
    lines = text.split("\n")
    at = min(error.problem_mark.line, len(lines) - 1)
    began = min(error.context_mark.line, at) if error.context_mark else at
    context, problem = error.context or "", error.problem or ""
    if "\t" in lines[at] and ("\\t" in problem or lines[at].lstrip(" ").startswith("\t")):
        return at + 1, "YAML does not allow a tab here; use spaces"
    if lines[at].lstrip().startswith("```"):
        return at + 1, "remove this line: the ``` around a pasted block is not part of the model"
    for line in (began, at, max(at - 1, 0)):
        if _ODD_SPACE.search(lines[line]):
            return line + 1, _ORDINARY_SPACES
    if "quoted scalar" in context and "escape" not in problem:
        return began + 1, "a quote that opens on this line is never closed"
    if "flow" in context:
        return _explain_braces(lines, began, at, problem)
    return _explain_block(lines, began if "simple key" in context else at, problem)


def _explain_braces(lines: list[str], began: int, at: int, problem: str) -> tuple[int, str]:
    if "'['" in problem and _BARE_INDEX.search(_QUOTED_TEXT.sub("", lines[at])):
        return at + 1, _NEEDS_QUOTES
    opened = "\n".join(lines[began : at + 1])
    if at > began or opened.count("{") + opened.count("[") > opened.count("}") + opened.count("]"):
        return began + 1, f"a {{ or [ on this line is not closed, or a comma is missing before line {at + 1} ends"
    return at + 1, f"{problem[:200]}; is a comma missing, or does an expression need quotes?"


def _explain_block(lines: list[str], at: int, problem: str) -> tuple[int, str]:
    # A line without "key: " runs on into the next one, where the parser then stops.
    for line in range(max(at - 1, 0), at + 1):
        if _TIGHT_COLON.match(lines[line]) or _ASSIGNMENT.match(lines[line]):
            return line + 1, f'write {quoted(lines[line].strip())} as "key: value", with a space after the colon'
    if "mapping values" in problem:
        return at + 1, 'unexpected ":"; check the indentation, and put quotes around text that holds ": "'
    if "block end" in problem:
        return at + 1, "this line does not fit those above it; check its indentation, quotes and braces"
    return at + 1, f"this is not YAML: {problem[:200]}"
