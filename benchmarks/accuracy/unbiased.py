"""Is the likelihood unbiased with `filter.exact`? Five scalar models, whose likelihoods a fine grid gives."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

import tacita
from benchmarks.accuracy.exact.equations import Array
from benchmarks.markdown import print_table

_TEXT = """
time: {{start: 0}}
states: {{x: {{next: "{}", noise: {}, initial: {{mean: 0.5, std: 1}}}}}}
sensors: {{y: {{{}}}}}
filter: {{exact: true, particles: 8, tolerance: 0.5}}
"""


class Scalar(NamedTuple):
    step: str
    move: Callable[[Array], Array]
    noise: float
    sensor: str
    density: Callable[[float, Array], Array]
    readings: dict[int, float]


MODELS = {
    "mirror": Scalar(
        "0.8 * x",
        lambda x: 0.8 * x,
        0.7,
        "value: x^2, std: 0.1",
        lambda y, x: stats.norm.pdf(y, x**2, 0.1),
        {1: 1.5, 2: 0.4, 3: 2},
    ),
    "double well": Scalar(
        "x + 0.2 * (tanh(3 * x) - x)",
        lambda x: x + 0.2 * (np.tanh(3 * x) - x),
        0.4,
        "value: x, std: 0.2",
        lambda y, x: stats.norm.pdf(y, x, 0.2),
        {4: 1.1, 8: -0.6, 12: -1.2},
    ),
    "constant": Scalar(
        "x",
        lambda x: x,
        0,
        "value: sin(2 * x), std: 0.3",
        lambda y, x: stats.norm.pdf(y, np.sin(2 * x), 0.3),
        {1: 0.7, 2: 0.4, 3: 0.9},
    ),
    "counts": Scalar(
        "0.9 * x",
        lambda x: 0.9 * x,
        0.5,
        "value: 5 * exp(x), distribution: poisson",
        lambda y, x: stats.poisson.pmf(y, 5 * np.exp(x)),
        {1: 12, 2: 3, 4: 0},
    ),
    "heavy tails": Scalar(
        "abs(x) - 0.5",
        lambda x: abs(x) - 0.5,
        0.6,
        "value: x, std: 0.2, distribution: student-t, dof: 3",
        lambda y, x: stats.t.pdf(y, 3, x, 0.2),
        {1: 0.3, 2: 2.5, 3: -0.4},
    ),
}


@functools.cache
def true_log_likelihood(name: str) -> float:
    model, (x, spacing) = MODELS[name], np.linspace(-8, 8, 2001, retstep=True)
    mass = stats.norm.pdf(x, 0.5, 1) * spacing
    step = stats.norm.pdf(x[:, None], model.move(x), model.noise) * spacing if model.noise else np.eye(len(x))
    for time in range(1, max(model.readings) + 1):
        mass = step @ mass * (model.density(model.readings[time], x) if time in model.readings else 1)
    return float(np.log(mass.sum()))


def likelihood_ratios(name: str, seeds: int) -> Array:
    """Estimated over true."""
    scalar = MODELS[name]
    model, totals = tacita.loads(_TEXT.format(scalar.step, scalar.noise, scalar.sensor)), []
    for seed in range(seeds):
        flt = tacita.Filter(model, seed=seed)
        totals.append(sum(flt.update(time, {"y": y}).log_likelihood for time, y in scalar.readings.items()))
    return np.exp(np.array(totals) - true_log_likelihood(name))


def main(seeds: int = 400) -> None:
    ratios = ((name, likelihood_ratios(name, seeds)) for name in MODELS)
    rows = ([name, f"{each.mean():.3f}", f"{each.std(ddof=1) / seeds**0.5:.3f}"] for name, each in ratios)
    print_table(("Model", "Mean of estimated over true likelihood", "Standard error"), rows)


if __name__ == "__main__":
    main()
