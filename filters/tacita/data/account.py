"""How a file was read, for a person to check."""

from dataclasses import dataclass, field


@dataclass
class Account:
    form: str = ""
    time: str = ""
    """The columns or fields that gave the time, and how they were read."""
    zone: str = ""
    feeds: dict[str, str] = field(default_factory=dict)
    """The column or field of each sensor, input, key and label, by its name in the model."""
    ignored: list[str] = field(default_factory=list)
