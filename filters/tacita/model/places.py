"""From a dotted key to its place in the file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from tacita.base.errors import ModelError, TacitaError


@dataclass(frozen=True, slots=True)
class Places:
    file: str | None
    lines: Mapping[str, int]

    def error(self, key: str, message: str) -> ModelError:
        """An error at `key`, on the line of the nearest enclosing key that the file has."""
        known = key
        while known and known not in self.lines:
            known = _enclosing(known)
        return ModelError(message, file=self.file, line=self.lines.get(known), key=key or None)

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Gives this place to any error raised without one."""
        try:
            yield
        except ModelError:
            raise
        except TacitaError as error:
            raise self.error(key, str(error)) from None


def _enclosing(key: str) -> str:
    """`states.x[3].drift` is written under `states.x.drift`, and that under `states.x`."""
    opening, closing = key.rfind("["), key.rfind("]")
    if 0 <= opening < closing:
        return key[:opening] + key[closing + 1 :]
    return key[: max(key.rfind("."), 0)]
