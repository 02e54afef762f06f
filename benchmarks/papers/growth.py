"""Klöckner's slides: the growth model by sequential importance sampling, SIR and quadrature."""

import numpy as np

import tacita
from benchmarks.markdown import print_table
from benchmarks.papers.tools import EXACT, OURS, Session, Twin, example, filtered, means, twin, using

FILTERS = {
    "Quadrature": {"method": "quadrature"},
    "SIS, 1,000": {"method": "sis", "particles": 1000},
    "SIR, 100": {"method": "bootstrap", "particles": 100},
    "SIR, 1,000": {"method": "bootstrap", "particles": 1000},
    "Default, 100": {"particles": 100},
    "EnKF, 100": {"method": "enkf", "particles": 100},
    "EKF": {"method": "kalman"},
}


def mean_paths(name: str, twins: list[Twin]) -> np.ndarray:
    chosen = using(example("growth"), **FILTERS[name])
    return np.array([means(filtered(chosen, observations, seed)) for seed, (observations, _) in enumerate(twins)])


def run(session: Session) -> None:
    model = example("growth")
    twins = [twin(model, 1, session.size(100, 5), seed) for seed in range(session.size(100, 2))]
    paths = {name: mean_paths(name, twins) for name in FILTERS}
    references = np.array([truth for _, truth in twins]), paths["Quadrature"]
    print_table(
        ["Filter", "RMSE", "RMS distance from the exact mean"],
        (
            [name, *(f"{np.sqrt(np.mean((path - other) ** 2)):.2f}" for other in references)]
            for name, path in paths.items()
        ),
    )
    with session.figure("growth") as axes:
        flt, (observations, truth) = tacita.Filter(using(model, **FILTERS["Quadrature"])), twins[0]
        x, densities = np.linspace(-25, 25, 101), []
        for observation in observations[:40]:
            flt.assimilate(observation)
            grid = flt.ensemble()
            densities.append(np.diff(np.interp(x, grid.particles[:, 0], grid.weights.cumsum())))
        times = np.arange(1, len(densities) + 1)
        axes.pcolormesh(np.arange(len(times) + 1) + 0.5, x, np.transpose(densities) ** 0.5, cmap="Blues")
        axes.plot(times, truth[:40], ".", color=EXACT, label="truth")
        axes.plot(times, paths["Quadrature"][0, :40], "_", color=OURS, markeredgewidth=2, label="posterior mean")
        axes.set(xlabel="t", ylabel="x", ylim=(-25, 32), title="The posterior often has two modes")
        axes.legend(frameon=False, ncols=2, fontsize="small", loc="upper center")
