"""Long lists of plain numbers, taken out of a file before the YAML parser sees it. That reads a map 100 times sooner.

Each is replaced by a list with one mark, on as many lines. A mark that turns up anywhere but as a whole entry of a
list was no list, but part of a text, and the file must then be read as it is.
"""

import re

MARK = "\ue000"
_NUMBER = r"[-+]?+(?:\.[0-9]++|[0-9]{1,30}+(?:\.[0-9]*+)?+)(?:[eE][-+]?+[0-9]++)?+"
_LEAST = 32
_IN_BRACKETS = rf"(?<=\[)(?P<flow>(?:[ \n]*+{_NUMBER}[ \n]*+,){{{_LEAST - 1},}}+[ \n]*+{_NUMBER}(?=[ \n]*+\]))"
_IN_DASHES = rf"^(?P<indent> *+)- (?P<block>{_NUMBER}(?:\n(?P=indent)- {_NUMBER}(?=\n)){{{_LEAST - 1},}}+)"
_RUN = re.compile(f"{_IN_BRACKETS}|{_IN_DASHES}", re.MULTILINE)


class Misplaced(Exception):
    """A mark was not where its list would have been."""


def without_numbers(text: str) -> tuple[str, dict[str, str]]:
    """The text with marks, and for each mark its numbers with commas between them."""
    runs: dict[str, str] = {}

    def marked(match: re.Match[str]) -> str:
        mark, run = f"{MARK}{len(runs)}", match["flow"] or match["block"]
        if match["block"]:
            runs[mark] = run.replace(f"\n{match['indent']}- ", ",")
            return f"{match['indent']}- {mark}" + "\n" * run.count("\n")
        runs[mark], last = run, run.rpartition("\n")[2]
        return mark + "\n" * run.count("\n") + " " * (len(last) - len(last.lstrip()))

    return (text, runs) if MARK in text else (_RUN.sub(marked, text), runs)


def numbers_of(run: str) -> list[float]:
    """Whole numbers stay whole, as the parser would have them."""
    cells = run.split(",")
    return [float(cell) if "." in cell or "e" in cell or "E" in cell else int(cell) for cell in cells]
