"""Morzfeld, Tu, Atkins and Chorin (2012), Tables 4 to 6: the error in the Fourier coefficients at step 100."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.papers.tools import EXACT, OURS, Session, example, filtered, mean_and_error, means, plain, twin, using
from tacita.model.spec import Model
from tacita.systems.kuramoto_sivashinsky import KuramotoSivashinsky

WHITE = {"modes": 512, "spectrum": "white"}
# Name: (options, steps between readings, runs, the paper's errors).
CASES = {
    "128 modes, smooth noise": ({}, 1, 40, {"implicit 10": 0.462, "SIR 100": 1.353}),
    "512 modes, white noise": (WHITE, 1, 10, {"implicit 10": 0.506, "SIR 100": 2.056}),
    "128 modes, cubic sensor": ({"sensor": "cubic"}, 1, 30, {"implicit 10": 0.197, "SIR 100": 0.377}),
    "128 modes, g = 1, every second step": ({"noise": 1}, 2, 20, {"implicit 10": 0.391, "SIR 500": 0.281}),
}
DEARER = {
    "128 modes, smooth noise": ({}, 1, 10, {"implicit 100": 0.420, "implicit 300": 0.409, "SIR 1000": 0.984}),
    "512 modes, cubic sensor": (WHITE | {"sensor": "cubic"}, 1, 3, {"implicit 10": 0.133, "SIR 100": 2.056}),
}
OTHERS = ("EnKF 100", "default 256", "EKF 1")
METHODS = {"SIR": "bootstrap", "EnKF": "enkf", "EKF": "kalman", "default": "implicit"}


def chosen(model: Model, label: str) -> Model:
    name, count = label.split()
    if name == "implicit":
        return plain(model, "quadratic", int(count))
    return using(model, method=METHODS[name], particles=int(count))


def final_errors(model: Model, labels: Iterable[str], gap: int, runs: int, steps: int = 100) -> Iterator[np.ndarray]:
    """For each filter, its error on each of the same twins."""
    twins = [twin(model, gap * KuramotoSivashinsky.dt, steps // gap, seed) for seed in range(runs)]
    for label in labels:
        ends = [filtered(chosen(model, label), data, seed)[-1] for seed, (data, _) in enumerate(twins)]
        yield np.linalg.norm(means(ends) - [truth[-1] for _, truth in twins], axis=1)


def run(session: Session) -> None:
    steps, dt = session.size(100, 2), KuramotoSivashinsky.dt

    def errors(case: tuple[dict[str, Any], int, int, Any], labels: Iterable[str]) -> Iterator[np.ndarray]:
        options, gap, runs, _ = case
        model = example("kuramoto-sivashinsky", options=options | ({"modes": 32} if session.quick else {}))
        return final_errors(model, labels, gap, session.size(runs, 2), steps)

    def beside_the_paper() -> Iterator[list[object]]:
        for name, case in (*CASES.items(), *DEARER.items()):
            for (label, paper), found in zip(case[-1].items(), errors(case, case[-1]), strict=True):
                yield [name, label, paper, mean_and_error(found)]

    def beside_kalman(name: str) -> list[str]:
        enkf, default, ekf = errors(CASES[name], OTHERS)
        return [name, *map(mean_and_error, (enkf, ekf, default, default - ekf))]

    print_table(["Case", "Filter, particles", "Paper", "Ours"], beside_the_paper())
    print_table(["Case", "EnKF, 100", "EKF", "Default", "Default less EKF"], map(beside_kalman, CASES))
    model = example("kuramoto-sivashinsky")
    with session.figure("kuramoto_sivashinsky") as axes:
        (observations, truth), x = twin(model, dt, steps, 0), np.linspace(0, 16 * np.pi, 400)
        waves = -2 * np.sin(np.outer(x, np.arange(1, truth.shape[1] + 1)) / 8)
        estimate = means(filtered(chosen(model, "implicit 10"), observations))[-1]
        axes.plot(x, waves @ truth[-1], color=EXACT, linewidth=0.8, label="truth")
        axes.plot(x, waves @ estimate, color=OURS, label="10 particles")
        axes.set(xlabel="x", ylabel="u", title="128 modes at step 100")
