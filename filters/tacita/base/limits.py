"""Bounds on what one model or request may cost, well above real use."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Limits:
    """Past any of these, the input is refused with a message that names the limit.

    They may be given by position, so a new one goes at the end.
    """

    model_bytes: int = 16_000_000
    nesting: int = 64
    """Depth of YAML and JSON collections, and of an expression."""
    yaml_aliases: int = 200
    model_values: int = 50_000
    """Keys and values in a model file, with aliases written out."""
    name_chars: int = 200
    expression_chars: int = 10_000
    graph_nodes: int = 50_000
    """Operations in all of a model's expressions, with vectors written out."""
    states: int = 2_048
    """States and learned parameters together."""
    sensors: int = 2_048
    inputs: int = 2_048
    outputs: int = 2_048
    events: int = 64
    particles: int = 1_000_000
    ensemble_values: int = 20_000_000
    """Particles times states."""
    steps_per_gap: int = 1_000_000
    update_work: int = 5_000_000_000
    """Particles times states times steps, for one observation."""
    forecast_work: int = 1_000_000_000
    """Particles times states times steps, for one forecast or one event."""
    text_bytes: int = 1_000_000
    """Of a model file without its long lists of numbers, which are far quicker to read than the rest."""
    table_values: int = 1_100_000
    """Numbers in those lists."""
    cells: int = 1_000_000
    """Of all fields together. They may exceed `states`, and their sensors `sensors`."""
    modes: int = 64
    """Combinations of the values of all modes."""
    candidates: int = 10_000
    """In one scan of a group with clutter."""

    def exceeded(self, limit: str, what: str) -> str:
        """The message for too many of `what`, which the field `limit` bounds."""
        return f"more than {getattr(self, limit):,} {what} (the limit `{limit}`)"


DEFAULT_LIMITS = Limits()
