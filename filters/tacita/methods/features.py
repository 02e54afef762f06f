"""What a method cannot take of a model, so that it is refused by name instead of being ignored."""

from collections.abc import Iterator

from tacita.methods.method import ON_A_GRID
from tacita.model.spec import Model, Settings

_TAKE_ALL = ("bootstrap", "sis")


def check_features(model: Model, settings: Settings) -> None:
    _check_fields(model, settings)
    if settings.method in _TAKE_ALL or settings.is_default:
        return
    refused = [*_discrete(model), *(_beyond_a_density(model) if settings.method in ON_A_GRID else ())]
    for key, feature in refused:
        raise model.error(key, f"{_chosen(settings)} cannot take {feature}; use the default method, or `bootstrap`")


def _check_fields(model: Model, settings: Settings) -> None:
    if not isinstance(model.filter.localisation, str) and not model.fields:
        raise model.error("filter.localisation", 'a distance needs a field, which is a state with a "size"')
    if settings.is_default or not (model.fields and model.fields.alone):
        return
    cells = sum(field.size for field in model.fields.vectors.values())
    takers = ("bootstrap", "sis", "enkf", *(("kalman", "ukf") if cells <= model.limits.states else ()))
    if settings.method not in takers:
        raise model.error(
            "filter", f"{_chosen(settings)} cannot take a field that is so large, or has a length; use the default"
        )


def _chosen(settings: Settings) -> str:
    return f"the solver `{settings.solver}`" if settings.method == "implicit" else f"the method `{settings.method}`"


def _discrete(model: Model) -> Iterator[tuple[str, str]]:
    yield from ((f"modes.{mode.name}", "`modes`") for mode in model.modes)
    yield from ((f"states.{state.name}.jumps", "`jumps`") for state in model.states if state.jumps)
    for draw in sorted(model.draws, key=lambda draw: draw.distribution not in ("binomial", "poisson")):
        if draw.sampled:
            yield f"draws.{draw.name}", f"`draws` that are sampled, as this {draw.distribution} one is"
    yield from ((f"groups.{group.name}.clutter", "`clutter`") for group in model.groups if group.clutter)


def _beyond_a_density(model: Model) -> Iterator[tuple[str, str]]:
    """A grid needs normal noise in every direction, and sensors that are independent."""
    yield from ((f"draws.{draw.name}", "`draws`") for draw in model.draws)
    yield from ((f"groups.{group.name}", "a `correlation`") for group in model.groups)
    yield from ((f"inputs.{name}.expires", "an input that `expires`") for name in model.expired)
    if model.hidden_states:
        yield "filter.method", "`past`"
    if model.integrator.scheme == "stiff":
        yield "integrator.scheme", "the scheme `stiff`"
