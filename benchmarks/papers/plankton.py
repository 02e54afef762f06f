"""Chorin and Tu (2010), Table 1: distinct particles after multinomial resampling in the NPZD model."""

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.papers.tools import EXACT, OURS, Session, example, filtered, mean_and_error, plain, twin, using
from tacita.data.observation import Observation

PAPER = {(0.00125, 100): (61, 61), (0.125, 100): (19, 63), (0.125, 10): (2.2, 6.3)}


def survey(count: int, longest_gap: int, seed: int) -> tuple[list[Observation], np.ndarray]:
    """Readings a week or more apart, and the daily truth, both with the small noise."""
    days = np.random.default_rng(seed).integers(7, longest_gap + 1, count).cumsum()
    daily, truth = twin(example("npzd"), 1, int(days[-1]), seed)
    return [daily[day - 1] for day in days], truth


def distinct(implicit: bool, noise: float, count: int, surveys: list[list[Observation]]) -> list[float]:
    """The mean for each survey. An estimate counts the parents that the resampling before it left."""
    model = example("npzd", parameters={"P_noise": noise})
    standard = using(model, method="bootstrap", particles=count, resampling="multinomial")
    chosen = plain(model, "quadratic", count, "multinomial") if implicit else standard
    runs = (filtered(chosen, observations, seed) for seed, observations in enumerate(surveys))
    return [float(np.mean([estimate.distinct for estimate in estimates[1:]])) for estimates in runs]


def run(session: Session) -> None:
    for longest_gap in (30, 11):
        surveys = [survey(session.size(190, 4), longest_gap, seed)[0] for seed in range(session.size(6, 2))]
        rows = []
        for (noise, count), (sir, implicit) in PAPER.items():
            standard, ours = (mean_and_error(distinct(guided, noise, count, surveys)) for guided in (False, True))
            rows.append([noise, count, sir, standard, implicit, ours])
        print(f"Gaps of 7 to {longest_gap} days.\n")
        print_table(["Noise of P", "Particles", "SIR: paper", "ours", "Implicit: paper", "ours"], rows)
    with session.figure("plankton", columns=1) as axes:
        observations, truth = survey(session.size(80, 4), 11, 0)
        estimates, days = (
            filtered(plain(example("npzd"), "quadratic", 100), observations),
            [o.time for o in observations],
        )
        axes.plot(
            days, [observation.values["log_P"] for observation in observations], ".", color="grey", label="readings"
        )
        axes.plot(np.arange(1, len(truth) + 1), np.log(truth[:, 0]), color=EXACT, linewidth=0.8, label="truth")
        axes.plot(days, np.log([estimate.mean["P"] for estimate in estimates]), color=OURS, label="100 particles")
        axes.set(xlabel="Day", ylabel="log P", title="Phytoplankton")
