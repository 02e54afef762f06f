"""What the experiments share."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import tacita
from tacita.base.estimate import Estimate
from tacita.base.examples_folder import examples_folder
from tacita.base.limits import DEFAULT_LIMITS
from tacita.data.observation import Observation
from tacita.model.document import read_document
from tacita.model.spec import Model
from tacita.tasks.simulate import simulate

# Okabe and Ito's palette, which colour-blind readers can tell apart.
OURS, STANDARD, EXACT = "#D55E00", "#0072B2", "#000000"

Twin: TypeAlias = tuple[list[Observation], np.ndarray]


@dataclass(frozen=True)
class Session:
    quick: bool
    figures: Path

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    @contextmanager
    def figure(self, name: str, columns: int = 1) -> Iterator[Any]:
        """The axes, or an array of them, of a figure that is saved afterwards."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(min(10, 1 + 5 * columns), 3.2), layout=None if self.quick else "constrained")
        yield figure.subplots(1, columns)
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
            if axes.get_legend_handles_labels()[0] and not axes.get_legend():
                axes.legend(frameon=False, fontsize="small")
        self.figures.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.figures / f"{name}.png", dpi=30 if self.quick else 100)


def example(name: str, **sections: dict[str, Any]) -> Model:
    """A packaged example, with these entries in place of its own."""
    data = read_document((examples_folder() / f"{name}.yaml").read_bytes(), None, DEFAULT_LIMITS).data
    return tacita.loads(json.dumps(data | {key: data.get(key, {}) | new for key, new in sections.items()}), name=name)


def using(model: Model, **settings: Any) -> Model:
    """The model with other `filter` settings."""
    return replace(model, filter=replace(model.filter, **settings))


def plain(model: Model, solver: str, particles: int, resampling: str = "systematic", **options: Any) -> Model:
    """With the implicit filter as the papers have it."""
    return using(model, solver=solver, particles=particles, resampling=resampling, options={"plain": True, **options})


def twin(model: Model, every: float, count: int, seed: int) -> Twin:
    """Simulated observations, and the true states with one row for each."""
    observations, truths = zip(*simulate(model, every, count, seed), strict=True)
    return list(observations), np.array([list(truth.values()) for truth in truths])


def filtered(model: Model, observations: Iterable[Observation], seed: int = 0) -> list[Estimate]:
    return list(map(tacita.Filter(model, seed=seed).assimilate, observations))


def means(estimates: Sequence[Estimate]) -> np.ndarray:
    return np.array([[estimate.mean[name] for name in estimate.covariance_names] for estimate in estimates])


def one_step(model: Model, b: float, seed: int = 0) -> Estimate:
    return tacita.Filter(model, seed=seed).update(1, {"b": b})


def mean_and_error(values: Iterable[float]) -> str:
    """The mean and its standard error, to the digits that the error leaves."""
    sample = np.fromiter(values, float)
    error = sample.std(ddof=1) / math.sqrt(len(sample)) if len(sample) > 1 else 0.0
    if not 0 < error < math.inf:
        return f"{sample.mean():.3g}"
    digits = min(max(0, -math.floor(math.log10(error / 2))), 5)
    return f"{sample.mean():z.{digits}f} ± {error:.{digits}f}"


def mean_and_spread(values: Iterable[float]) -> str:
    """The mean, and in brackets one run's standard deviation."""
    sample = np.fromiter(values, float)
    return f"{sample.mean():z.3f} ({sample.std(ddof=1):.3f})"
