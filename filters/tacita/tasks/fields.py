"""What a filter knows of its fields between two observations."""

import functools

import numpy as np

from tacita.base.estimate import Field
from tacita.belief.forms import Cloud
from tacita.jit.engine import Array
from tacita.methods.local.places import Places
from tacita.methods.local.sweep import FAR
from tacita.runtime.advance import Engine, State
from tacita.system.field.system import FieldSystem
from tacita.tasks.particles import present_gap


@np.errstate(all="ignore")
def large_fields_of(engine: Engine, state: State) -> dict[str, Field]:
    """As in the estimate that came with this state."""
    if not engine.summarise.large:
        return {}
    share = float(engine.error_shares(state).max())
    return engine.summarise.large_fields(state.belief, present_gap(engine, state), share)


@functools.lru_cache(maxsize=1)
def _places(engine: Engine) -> Places:
    return Places(engine.fields or FieldSystem(engine.model))


@np.errstate(all="ignore")
def sensor_places(engine: Engine, state: State) -> Array:
    """A sensor that reads in no one place has NaN."""
    belief = state.belief
    mean = belief.particles @ belief.weights if isinstance(belief, Cloud) else belief.mean
    boxes = _places(engine).boxes(present_gap(engine, state), mean)
    return np.where(boxes[:, 3:] < FAR / 2, (boxes[:, ::2] + boxes[:, 1::2]) / 2, np.nan)
