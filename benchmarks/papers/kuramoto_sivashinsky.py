"""Morzfeld, Tu, Atkins and Chorin (2012), Tables 4 to 6: the error in the Fourier coefficients at step 100."""

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.papers.tools import EXACT, OURS, Session, example, filtered, mean_and_error, means, plain, twin, using
from tacita.model.spec import Model
from tacita.systems.kuramoto_sivashinsky import KuramotoSivashinsky

# Name: (options, steps between readings, runs, the paper's error with 10 particles).
CASES = {
    "128 modes, smooth noise": ({}, 1, 60, 0.462),
    "512 modes, white noise": ({"modes": 512, "spectrum": "white"}, 1, 12, 0.506),
    "128 modes, cubic sensor": ({"sensor": "cubic"}, 1, 40, 0.197),
    "128 modes, g = 1, every second step": ({"noise": 1}, 2, 20, 0.391),
}


def filters(model: Model) -> dict[str, Model]:
    return {
        "Implicit, 10": plain(model, "quadratic", 10),
        "SIR, 100": using(model, method="bootstrap", particles=100),
        "EnKF, 100": using(model, method="enkf", particles=100),
        "Default, 10": using(model, particles=10),
        "Default, 256": model,
        "EKF": using(model, method="kalman"),
    }


def run(session: Session) -> None:
    steps, dt = session.size(100, 2), KuramotoSivashinsky.dt

    def row(name: str) -> list[object]:
        options, gap, runs, paper = CASES[name]
        model = example("kuramoto-sivashinsky", options=options | ({"modes": 32} if session.quick else {}))
        twins = [twin(model, gap * dt, steps // gap, seed) for seed in range(session.size(runs, 2))]
        errors = {
            label: np.array(
                [
                    np.linalg.norm(means(filtered(chosen, observations, seed)[-1:]) - truth[-1])
                    for seed, (observations, truth) in enumerate(twins)
                ]
            )
            for label, chosen in filters(model).items()
        }
        return [name, paper, *map(mean_and_error, [*errors.values(), errors["Default, 256"] - errors["EKF"]])]

    model = example("kuramoto-sivashinsky")
    print_table(["Case", "Paper, 10", *filters(model), "Default, 256, less EKF"], map(row, CASES))
    with session.figure("kuramoto_sivashinsky") as axes:
        (observations, truth), x = twin(model, dt, steps, 0), np.linspace(0, 16 * np.pi, 400)
        waves = -2 * np.sin(np.outer(x, np.arange(1, truth.shape[1] + 1)) / 8)
        estimate = means(filtered(filters(model)["Implicit, 10"], observations))[-1]
        axes.plot(x, waves @ truth[-1], color=EXACT, linewidth=0.8, label="truth")
        axes.plot(x, waves @ estimate, color=OURS, label="10 particles")
        axes.set(xlabel="x", ylabel="u", title="128 modes at step 100")
