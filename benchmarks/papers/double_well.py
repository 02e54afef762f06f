"""Chorin, Morzfeld and Tu (2010), Table 1 and Figures 1 and 2: variances at t = 1 in a double well."""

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


def final_means(particles: int | None, twins: list[Twin]) -> np.ndarray:
    """Without particles, the exact ones."""
    model = example("double-well")
    exact = using(model, method="quadrature", options={"nodes": 64})
    chosen = plain(model, "quadratic", particles, "multinomial") if particles else exact
    return np.array([filtered(chosen, data, seed)[-1].mean["x"] for seed, (data, _) in enumerate(twins)])


def run(session: Session) -> None:
    model = example("double-well")
    twins = [twin(model, 0.01, session.size(100, 20), seed) for seed in range(session.size(400, 2))]
    truths, readings = np.array([[truth[-1, 0], observations[-1].values["b"]] for observations, truth in twins]).T

    def row(particles: int | None) -> list[object]:
        ends = final_means(particles, twins)
        return [particles or "Exact", mean_and_error((truths - ends) ** 2), mean_and_error((readings - ends) ** 2)]

    print_table(["Particles", "Truth less estimate", "Reading less estimate"], map(row, (1, 5, 10, 100, None)))
    with session.figure("double_well", columns=2) as (well, path):
        x, (observations, truth) = np.linspace(-1.2, 1.2, 200), twins[0]
        well.plot(x, 2.5 * (x**2 - 0.5) ** 2, color=EXACT)
        well.set(xlabel="x", title="The potential")
        times = [observation.time for observation in observations]
        path.plot(
            times, [observation.values["b"] for observation in observations], ".", color="silver", label="readings"
        )
        path.plot(times, truth, color=EXACT, label="truth")
        path.plot(times, means(filtered(plain(model, "quadratic", 50), observations)), color=OURS, label="50 particles")
        path.set(xlabel="t", title="One path")
