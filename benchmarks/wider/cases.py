"""Scores the default method on a folder of cases with true posteriors.

Each case is a folder with `model.yaml`, `data.csv` or `data.jsonl`, `reference.csv` with the columns `mean.NAME` and
`std.NAME`, and `reference.json` with `total_log_likelihood` and its `slack`. An estimate is wrong if a mean is over
half a std off, a mode's probability over 0.1, or a std outside 2/3 to 3/2 of the reference.
"""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import tacita
from tacita.base.errors import ModelError

SEEDS, MOST_WRONG = 5, 0.02
HEADING = ("Case", "Wrong, worst seed", "Log likelihood off, worst seed", "Slack", "ms a row", "Met")


def _wrong(estimates: pd.DataFrame, reference: pd.DataFrame) -> float:
    wrong = np.zeros(len(reference), bool)
    for name in (column.removeprefix("mean.") for column in reference if column.startswith("mean.")):
        off = abs(estimates[f"mean.{name}"] - reference[f"mean.{name}"])
        if (std := reference.get(f"std.{name}")) is None:
            wrong |= off > 0.1
        else:
            ratio = (estimates[f"std.{name}"] + 1e-12) / (std + 1e-12)
            wrong |= (off > std / 2 + 1e-12) | (ratio < 2 / 3) | (ratio > 3 / 2)
    return float(wrong.mean())


def scored(folder: Path) -> Iterator[tuple[object, ...]]:
    for case in sorted(path.parent for path in folder.glob("*/model.yaml")):
        try:
            model = tacita.load(case / "model.yaml")
        except ModelError as error:
            yield case.name, f"refused: {error.key}", "", "", "", "no"
            continue
        reference, total = pd.read_csv(case / "reference.csv"), json.loads((case / "reference.json").read_text())
        wrong, off, seconds = [], [], []
        for seed in range(SEEDS):
            began = time.process_time()
            run = tacita.Filter(model, seed=seed).run(next(case.glob("data.*")))
            seconds.append((time.process_time() - began) / len(run))
            table = [{f"{part}.{k}": x for part in ("mean", "std") for k, x in getattr(e, part).items()} for e in run]
            wrong.append(_wrong(pd.DataFrame(table), reference))
            off.append(abs(run[-1].total_log_likelihood - total["total_log_likelihood"]))
        met = "yes" if max(wrong) <= MOST_WRONG and max(off) <= total["slack"] else "no"
        yield case.name, f"{max(wrong):.1%}", f"{max(off):.3f}", total["slack"], f"{1e3 * np.median(seconds):.2g}", met
