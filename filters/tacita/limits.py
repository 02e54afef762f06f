"""The public path of `Limits`."""

from tacita.base.limits import DEFAULT_LIMITS, Limits

__all__ = ["DEFAULT_LIMITS", "Limits"]
