"""One line per event on standard error, as JSON or text, with the request's id and the model's name."""

import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson

log = logging.getLogger("tacita")
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
model_name: ContextVar[str | None] = ContextVar("model_name", default=None)
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class _Formatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        message = record.getMessage().strip()
        facts: dict[str, object] = {"request_id": request_id.get(), "model": model_name.get()}
        facts |= {name: value for name, value in vars(record).items() if name not in _BUILT_IN}
        facts = {name: value for name, value in facts.items() if value is not None}
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            line = {"time": time, "level": record.levelname.lower(), "message": message, **facts}
            return _json(line | {"exception": trace} if trace else line)
        # Senders' text is only ever in the facts, where quoting keeps it on one line and free of control codes.
        quoted = "".join(f" {name}={value!r}" for name, value in facts.items())
        return f"{time} {record.levelname.lower():7} {message}{quoted}\n{trace}".rstrip()


def _json(fields: dict[str, object]) -> str:
    try:
        return orjson.dumps(fields, default=str).decode()
    except TypeError:  # Half of a surrogate pair.
        return orjson.dumps({name: ascii(value)[1:-1] for name, value in fields.items()}).decode()


def configure(level: str, form: str) -> None:
    """Send this package's and the libraries' logs to standard error."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json=form == "json" or (form == "auto" and not sys.stderr.isatty())))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    log.setLevel(level.upper())
