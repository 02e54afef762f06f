"""Posteriors against quadrature: `python -m benchmarks.posterior.accuracy [--seeds N] [CASE…]`.

Each seed simulates other readings. Errors are in Monte Carlo standard errors, so a right sampler has a root mean square
of about 1.
"""

import argparse
import time
from collections.abc import Callable, Mapping

import numpy as np

import tacita
from benchmarks.markdown import print_table
from benchmarks.posterior.cases import CASES, Case
from benchmarks.posterior.quadrature import LEVELS, Array, Marginal

_BATCHES = 10


def errors(draws: Mapping[str, Array], truth: Mapping[str, Marginal]) -> Array:
    """Of each parameter's mean, and of its shares below the true 5%, 50% and 95%, by the means of batches of draws."""
    found = []
    for name, chains in draws.items():
        marginal, kept = truth[name], chains[:, : chains.shape[1] // _BATCHES * _BATCHES]
        ranks = marginal.below(kept)
        for values, right in ((kept, marginal.mean), *((ranks < level, level) for level in LEVELS)):
            batches = values.reshape(len(chains) * _BATCHES, -1).mean(axis=1)
            found.append((batches.mean() - right) / (batches.std(ddof=1) / len(batches) ** 0.5))
    return np.array(found)


def measured(make: Callable[..., Case], seeds: range) -> list[str]:
    runs, scores, seconds = [], [], []
    for seed in seeds:
        case, began = make(np.random.default_rng(seed)), time.process_time()
        runs.append(tacita.posterior(tacita.loads(case.text), case.rows, seed=seed))
        seconds.append(time.process_time() - began)
        scores.append(errors(runs[-1].draws, case.truth()))
    rows = [row for run in runs for row in run.summary.values()]
    return [
        f"`{make.__name__}`: {make.__doc__}",
        runs[-1].method,
        f"{np.sqrt(np.mean(np.square(scores))):.1f}",
        f"{np.abs(scores).max():.1f}",
        f"{max(row['r_hat'] for row in rows):.3f}",
        f"{min(row['ess'] for row in rows):,.0f}",
        f"{np.mean(seconds):.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    if unknown := set(given.cases) - {make.__name__ for make in CASES}:
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    heading = ("Case", "Likelihood", "RMS error", "Largest", "Largest R-hat", "Least ess", "CPU seconds")
    print_table(heading, (measured(make, seeds) for make in CASES if make.__name__ in given.cases or not given.cases))


if __name__ == "__main__":
    main()
