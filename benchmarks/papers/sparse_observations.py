"""Chorin, Morzfeld and Tu (2010), Figure 4: four particles, a reading every 20 steps, and the rubber-band start."""

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.papers.tools import EXACT, OURS, Session, Twin, example, filtered, means, plain, twin, using
from tacita.data.observation import Observation
from tacita.model.spec import Model


def filters_of(model: Model) -> dict[str, Model]:
    return {
        "newton with the rubber band": plain(model, "newton", 4, rubber_band=True),
        "quadratic": plain(model, "quadratic", 4),
        "newton with the trace": plain(model, "newton", 4, trace=True),
        "bootstrap": using(model, method="bootstrap", particles=4),
        "exact": using(model, method="quadrature", options={"nodes": 100}),
    }


def means_and_ess(chosen: Model, twins: list[Twin]) -> tuple[np.ndarray, np.ndarray]:
    """Each has a row for each twin and a column for each reading."""
    runs = [filtered(chosen, observations, seed) for seed, (observations, _) in enumerate(twins)]
    return np.array([means(each)[:, 0] for each in runs]), np.array([[e.ess for e in each] for each in runs])


def run(session: Session) -> None:
    model = example("cos5x")
    twins = [twin(model, 0.2, session.size(10, 2), seed) for seed in range(session.size(100, 2))]
    filters = filters_of(model)

    def row(name: str) -> list[str]:
        found, ess = means_and_ess(filters[name], twins)
        rmse = np.sqrt(np.mean((found - [truth[:, 0] for _, truth in twins]) ** 2))
        return [name, f"{rmse:.4f}", "" if name == "exact" else f"{ess.mean():.2f}"]

    print_table(["Filter", "RMSE at the readings", "ESS of 4"], map(row, filters))
    with session.figure("sparse_observations") as axes:
        every_step, truth = twin(model, 0.01, 60, 0)
        sparse = every_step[19::20]
        axes.plot([observation.time for observation in every_step], truth, color=EXACT, label="truth")
        # The same truth is read only every 20 steps: in between, the estimate is a forecast from the last reading.
        path = [
            filtered(filters["quadratic"], [*sparse[: (k + 1) // 20], Observation(observation.time)])[-1].mean["x"]
            for k, observation in enumerate(every_step)
        ]
        axes.plot([observation.time for observation in every_step], path, color=OURS, label="4 particles")
        axes.plot(
            [item.time for item in sparse], [item.values["b"] for item in sparse], "o", color="grey", label="readings"
        )
        axes.set(xlabel="t", title="dx = cos 5x dt + noise")
