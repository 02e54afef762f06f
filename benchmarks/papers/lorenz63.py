"""Morzfeld, Tu, Atkins and Chorin (2012), Tables 1 to 3: the mean error on the stochastic Lorenz attractor."""

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.papers.tools import (
    EXACT,
    OURS,
    Session,
    Twin,
    example,
    filtered,
    mean_and_error,
    means,
    plain,
    twin,
    using,
)
from tacita.data.observation import Observation
from tacita.model.spec import Model

PAPER = {1: "0.278 / 0.316", 48: "0.168 / 0.431", 100: "fails"}
SENSORS = ("x_obs", "y_obs", "z_obs")


def lorenz() -> Model:
    return example("lorenz63", integrator={"scheme": "klauder-petersen"})


def filters_of(model: Model, floor: int) -> dict[str, Model]:
    return {
        "Random map, 24": plain(model, "random-map", 24),
        "with look-ahead": using(model, solver="random-map", particles=24),
        "SIR, 24": using(model, method="bootstrap", particles=24),
        "Default, 24": using(model, particles=24),
        "EKF": using(model, method="kalman"),
        "Floor": using(model, method="bootstrap", particles=floor),
    }


def mean_errors(chosen: Model, twins: list[Twin], sensors: tuple[str, ...] = SENSORS) -> np.ndarray:
    """The distance from the truth, averaged over each twin."""

    def error(seed: int) -> float:
        observations, truth = twins[seed]
        read = [Observation(item.time, {name: item.values[name] for name in sensors}) for item in observations]
        return float(np.linalg.norm(means(filtered(chosen, read, seed)) - truth, axis=1).mean())

    return np.array([error(seed) for seed in range(len(twins))])


def run(session: Session) -> None:
    model = lorenz()
    filters = filters_of(model, session.size(4000, 100))

    def row(gap: int, sensors: tuple[str, ...]) -> list[object]:
        count = session.size(300 if gap == 1 else 100, 3)
        twins = [twin(model, gap / 100, count, seed) for seed in range(session.size(20, 2))]
        errors = (mean_and_error(mean_errors(chosen, twins, sensors)) for chosen in filters.values())
        return [gap, PAPER[gap], *errors] if len(sensors) > 1 else [f"{gap}, x alone", "as with all three", *errors]

    cases = [*((gap, SENSORS) for gap in PAPER), (1, ("x_obs",))]
    print_table(["Gap, steps", "Paper, 20: implicit / SIR", *filters], (row(*case) for case in cases))
    with session.figure("lorenz63") as axes:
        every_step, truth = twin(model, 0.01, session.size(1200, 96), 0)
        sparse, times = every_step[47::48], [observation.time for observation in every_step]
        axes.plot(times, truth[:, 0], color=EXACT, linewidth=0.8, label="truth")
        for name, style in (("Random map, 24", {"marker": "o", "color": OURS}), ("SIR, 24", {"marker": "x"})):
            axes.plot(times[47::48], means(filtered(filters[name], sparse))[:, 0], linestyle="", label=name, **style)
        axes.set(xlabel="t", ylabel="x", ylim=(-20, 28), title="Readings every 48 steps")
        axes.legend(frameon=False, ncols=3, fontsize="small", loc="upper center")
