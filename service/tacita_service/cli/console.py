"""What the commands say to a person, on standard error."""

import sys


class BadInput(Exception):
    """Ends a command with its message and exit status 2, as a TacitaError does."""


def notify(text: str) -> None:
    """Prints a notice. Control characters, which a file could use to drive the terminal, are escaped."""
    plain = "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)
    print(plain, file=sys.stderr, flush=True)
