"""What an observation says of a group of sensors: its own correlations, and the candidates of a scan."""

from collections.abc import Mapping

from tacita.base.errors import ObservationError
from tacita.data.numbers import quote
from tacita.data.observation import Candidates, Censored, Reading
from tacita.model import constant_value
from tacita.model.groups import is_positive_definite
from tacita.model.spec import Model


def reversed_fields(model: Model) -> dict[str, str]:
    """`corr.B.A` is another name of the input `corr.A.B`."""
    pairs = (pair for group in model.groups if group.correlations for pair in group.pairs)
    return {f"corr.{later}.{earlier}": f"corr.{earlier}.{later}" for earlier, later in pairs}


def check_groups(model: Model, values: Mapping[str, Reading], inputs: Mapping[str, float]) -> None:
    for group in model.groups:
        given = [values.get(name) for name in group.sensors]
        if group.clutter:
            _check_scan(group.sensors, given)
        if not group.correlations:
            continue
        for name, reading in zip(group.sensors, given, strict=True):
            if isinstance(reading, Censored):
                message = f"a censored reading cannot be correlated with others, as in the group {quote(group.name)}"
                raise ObservationError(message, field=name)
        for field in (sent := [field for field in group.fields if field in inputs]):
            if not abs(inputs[field]) < 1:
                raise ObservationError(
                    f"a correlation lies between -1 and 1, and is neither, but this is {inputs[field]:g}; "
                    "divide a covariance by both stds",
                    field=field,
                )
        if sent and len(group.sensors) > 2:
            usual = [constant_value(each, model) for each in group.correlations]
            read = [all(name in values for name in pair) for pair in group.pairs]
            numbers = [
                inputs.get(f, each) if both else 0.0 for f, each, both in zip(group.fields, usual, read, strict=True)
            ]
            if None not in numbers and not is_positive_definite([number or 0.0 for number in numbers]):
                message = f"with this, the correlations of the group {quote(group.name)} are not positive definite"
                raise ObservationError(message, field=sent[0])


def _check_scan(sensors: tuple[str, ...], given: list[Reading | None]) -> None:
    lengths = [len(seen) if isinstance(seen, Candidates) else None for seen in given]
    if len(set(lengths)) > 1:
        first = next(k for k, length in enumerate(lengths) if length is not None)
        odd = next(k for k, length in enumerate(lengths) if length != lengths[first])
        has = "no reading" if lengths[odd] is None else f"a list of length {lengths[odd]}"
        raise ObservationError(
            f"has {has}, but {quote(sensors[first])} has a list of length {lengths[first]}; each candidate of a scan "
            "needs an entry in every list, and [] is a scan that saw nothing",
            field=sensors[odd],
        )
