"""From a model file's `system` and `options` to an instance. Only installed entry points are ever imported."""

import inspect
from collections.abc import Callable, Mapping
from importlib import metadata
from typing import Any

import pydantic

from tacita.base.errors import TacitaError
from tacita.model.hints import did_you_mean, listed, quoted

GROUP = "tacita.systems"


def instantiate(name: str, options: Mapping[str, Any]) -> object:
    factory = _installed(name)
    arguments = _arguments(factory, options)
    try:
        return factory(**arguments)
    except ValueError as error:
        raise TacitaError(f"{quoted(name)} refuses its options: {error}") from error
    except MemoryError:
        raise
    except Exception as error:
        raise TacitaError(f"{quoted(name)} failed to start: {error!r}") from error


def _installed(name: str) -> Callable[..., object]:
    points = metadata.entry_points(group=GROUP)
    if name not in points.names:
        names = sorted(points.names)
        hint = did_you_mean(name, names) or f"; install the package that has it (found: {', '.join(names) or 'none'})"
        raise TacitaError(f"no system called {quoted(name)} is installed{hint}")
    try:
        factory: Callable[..., object] = points[name].load()
        inspect.signature(factory, eval_str=True)
    except Exception as error:
        raise TacitaError(f"{quoted(name)} is installed, but {points[name].value} cannot be used: {error!r}") from error
    return factory


def _arguments(factory: Callable[..., object], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, checked against the names, defaults and annotations of the constructor's parameters."""
    parameters = {
        name: parameter
        for name, parameter in inspect.signature(factory, eval_str=True).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }
    for option in options:
        if option not in parameters:
            hint = did_you_mean(option, parameters) or f"; it takes {listed(parameters or ['none'], 'and')}"
            raise TacitaError(f"this system has no option {quoted(option)}{hint}")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in options:
            raise TacitaError(f"this system needs {quoted(name)} under `options`")
    return {option: _converted(parameters[option], value) for option, value in options.items()}


def _converted(parameter: inspect.Parameter, value: object) -> object:
    if parameter.annotation is parameter.empty:
        return value
    try:
        return pydantic.TypeAdapter(parameter.annotation).validate_python(value)
    except pydantic.ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Input ")
        raise TacitaError(f"the option {quoted(parameter.name)} is {quoted(value)}, but {problem}") from None
    except pydantic.PydanticUserError:
        # A type that a model file cannot spell, such as an array: the constructor converts the value itself.
        return value
