"""Chorin, Morzfeld and Tu (2010), Tables 2 and 4: the percentage of unweighted samples in each posterior decile."""

import numpy as np

import tacita
from benchmarks.markdown import print_table
from benchmarks.papers.tools import OURS, STANDARD, Session, example, plain, using
from tacita.model.spec import Model

CASES = {"linear, b = 2": ("linear-sensor", 1, 2.0), "cubic, b = 1.5": ("cubic-sensor", 3, 1.5)}


def histogram(model: Model, power: int, b: float) -> np.ndarray:
    x = np.linspace(-3, 3, 60_001)
    cumulative = np.exp(-(x**2 + (x**power - b) ** 2) / 0.2).cumsum()
    deciles = x[np.searchsorted(cumulative, np.arange(1, 10) / 10 * cumulative[-1])]
    flt = tacita.Filter(model)
    flt.update(1, {"b": b})
    return 100 * np.bincount(np.searchsorted(deciles, flt.ensemble().particles[:, 0]), minlength=10) / flt.particles


def run(session: Session) -> None:
    count, rows = session.size(100_000, 1000), []
    with session.figure("radon_nikodym", columns=2) as panels:
        for axes, (title, (name, power, b)) in zip(panels, CASES.items(), strict=True):
            standard = using(example(name), method="bootstrap", particles=10 * count)
            samplers = (
                ("standard", standard, STANDARD, -0.2),
                ("implicit", plain(example(name), "newton", count), OURS, 0.2),
            )
            for label, model, colour, shift in samplers:
                shares = histogram(model, power, b)
                rows.append([f"{title}, {label}", *(f"{share:.2f}" for share in shares)])
                axes.bar(np.arange(1, 11) + shift, shares, 0.4, color=colour, label=label)
            axes.set(
                title=title,
                yscale="log",
                ylim=(1e-3, 1e3),
                xticks=range(1, 11),
                xlabel="Posterior decile",
                ylabel="% of samples",
            )
            axes.legend(frameon=False, ncols=2)
    print_table(["Decile", *map(str, range(1, 11))], rows)
