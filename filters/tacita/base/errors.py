"""What bad input raises. Every message names the place and the cause."""


class TacitaError(ValueError):
    """Input that Tacita cannot use. `str(error)` is fit to show to whoever sent it."""


class ModelError(TacitaError):
    """A mistake in a model file, shown as `file:line: key: message`."""

    def __init__(self, message: str, *, file: str | None = None, line: int | None = None, key: str | None = None):
        self.message, self.file, self.line, self.key = message, file, line, key
        place = file if line is None else f"{file}:{line}" if file else f"line {line}"
        super().__init__(": ".join(part for part in (place, key, message) if part))


class ObservationError(TacitaError):
    """An observation or a table that cannot be used, shown as `file: row 7: field: message`."""

    def __init__(self, message: str, *, file: str | None = None, row: int | None = None, field: str | None = None):
        self.message, self.file, self.row, self.field = message, file, row, field
        super().__init__(": ".join(part for part in (file, row and f"row {row}", field, message) if part))
