"""Reading `filter.options`. Every number has bounds, so that no model file can ask for unlimited work."""

from typing import TypeVar

from tacita.methods.method import Setup

Default = TypeVar("Default", float, None)


def flag(setup: Setup, name: str, default: bool) -> bool:
    value = setup.settings.options.get(name, default)
    if not isinstance(value, bool):
        raise setup.model.error(f"filter.options.{name}", f"must be true or false, not {value!r}")
    return value


def whole_number(setup: Setup, name: str, default: int, least: int, most: int) -> int:
    value = setup.settings.options.get(name, default)
    if isinstance(value, bool | str) or not least <= value <= most or value != int(value):
        raise setup.model.error(
            f"filter.options.{name}", f"must be a whole number from {least:,} to {most:,}, not {value!r}"
        )
    return int(value)


def number(setup: Setup, name: str, default: Default, least: float, most: float) -> float | Default:
    if name not in setup.settings.options:
        return default
    value = setup.settings.options[name]
    if isinstance(value, bool | str) or not least <= value <= most:
        raise setup.model.error(f"filter.options.{name}", f"must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)
