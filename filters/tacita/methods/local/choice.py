"""Which models the default method takes as fields."""

from tacita.belief.product import Held
from tacita.methods.local.method import Local
from tacita.methods.method import METHODS, Method, Setup, named
from tacita.system import analysis
from tacita.system.field.system import MOST_EXACT, FieldSystem

ENTANGLED, _LARGE = 32, 256
"""Cells from which a field is too much for components: if it bends in itself, and if the model bends anywhere."""


def for_fields(setup: Setup) -> Method[Held] | None:
    """None if the written-out equations will do better."""
    model, settings, system = setup.model, setup.settings, setup.system
    assert model.fields is not None
    asked = not isinstance(settings.localisation, str)
    if isinstance(system, FieldSystem):
        if system.linear_gaussian and system.size <= MOST_EXACT and settings.shortcut and not asked:
            return named(METHODS["kalman"], setup)
        if settings.exact:
            raise model.error("filter.exact", "a field's ensemble is an approximation; `bootstrap` is unbiased")
        return Local(setup, system)
    cells = max(field.size for field in model.fields.vectors.values())
    if settings.exact or not (asked or (cells >= ENTANGLED and not system.linear_gaussian)):
        return None
    fields = FieldSystem(model)
    if model.integrator.scheme == "exact" and any(
        analysis.usage(fields.collapsed, [u.change]).operations for u in fields.collapsed.unknowns
    ):
        if asked:
            raise model.error("filter.localisation", "a localised ensemble needs `integrator.step`")
        return None
    degree = analysis.Degrees(fields.collapsed, lambda leaf: leaf[0] == "x" and bool(fields.wiring.edges[leaf[1]]))
    bends = any(degree(unknown.change) == analysis.NONLINEAR for unknown in fields.collapsed.unknowns)
    return Local(setup, fields) if asked or (fields.layout.couples() and (bends or cells > _LARGE)) else None
