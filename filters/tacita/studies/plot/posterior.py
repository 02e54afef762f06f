"""The figure of `tacita fit --algorithm posterior`: each parameter's distribution and chains, and each pair's draws."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tacita.jit.engine import Array
from tacita.model.spec import Model
from tacita.studies.fitting.mcmc import Posterior
from tacita.studies.fitting.mcmc.diagnostics import MOST_R_HAT
from tacita.studies.fitting.mcmc.priors import Priors
from tacita.studies.fitting.mcmc.result import mean_and_std
from tacita.studies.plot.figure import set_title, shortened, styled

MOST_PARAMETERS = 8
_BINS, _DOTS, _TRACED, _PRIOR_DRAWS = 40, 1500, 400, 20_000
_INK, _ALARM, _CHAINS = "#1f5fa8", "#c0392b", ("#1f5fa8", "#e08214", "#2a9d8f", "#8e5ea2")


def save_posterior(posterior: Posterior, model: Model, stream: BinaryIO, image_format: str) -> None:
    with styled():
        posterior_figure(posterior, model).savefig(stream, format=image_format, dpi=150)


def posterior_figure(posterior: Posterior, model: Model) -> Figure:
    """A column for each parameter: its chains, its distribution, and its draws against each later parameter's."""
    names, priors = list(posterior.draws)[:MOST_PARAMETERS], Priors(model)
    count, from_prior = (
        len(names),
        priors.table(np.random.default_rng(0).standard_normal((_PRIOR_DRAWS, len(priors.names)))),
    )
    figure = Figure(figsize=(max(2.8 * count, 5.5), 4.2 + 1.9 * (count - 1)), layout="constrained")
    grid = figure.add_gridspec(count + 1, count)
    for column, name in enumerate(names):
        draws, row = posterior.draws[name], posterior.summary[name]
        traces = figure.add_subplot(grid[0, column])
        _chains(traces, draws)
        colour = _ALARM if row["r_hat"] > MOST_R_HAT else "black"
        agreement = f"R-hat {row['r_hat']:.3f}, ess {row['ess']:,.0f}"
        traces.set_title(f"{shortened(name, 16)} = {mean_and_std(row)}\n{agreement}", loc="left", color=colour)
        axes = first = figure.add_subplot(grid[1, column])
        _distribution(axes, draws.ravel(), from_prior[:, priors.names.index(name)], row)
        for place, other in enumerate(names[column + 1 :], 2):
            axes = figure.add_subplot(grid[place, column], sharex=first)
            _pair(axes, draws.ravel(), posterior.draws[other].ravel())
            axes.set_ylabel(shortened(other, 24))
        axes.set_xlabel(shortened(name, 24))
    title = shortened(f"{model.name}: the posterior, by {posterior.method}", 300)
    if left_out := len(posterior.draws) - count:
        title += f" ({left_out} more parameters are left out)"
    set_title(figure, title)
    figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _span(draws: Array) -> tuple[float, float]:
    """All but the farthest few, which in a long tail would squeeze the rest."""
    low, high = np.quantile(draws, [0.001, 0.999]).tolist()
    margin = 0.03 * (high - low) or 0.01 * abs(low) or 1.0
    return low - margin, high + margin


def _chains(axes: Axes, draws: Array) -> None:
    kept = np.arange(0, draws.shape[1], max(draws.shape[1] // _TRACED, 1))
    for number, chain in enumerate(draws):
        axes.plot(kept + 1, chain[kept], color=_CHAINS[number % len(_CHAINS)], linewidth=0.5, alpha=0.7)
    axes.set_xlabel("draw")


def _distribution(axes: Axes, draws: Array, from_prior: Array, row: dict[str, float]) -> None:
    edges = np.linspace(*_span(draws), _BINS + 1)
    axes.stairs(np.histogram(draws, edges)[0] / len(draws), edges, fill=True, color=_INK, alpha=0.45, label="posterior")
    axes.stairs(np.histogram(from_prior, edges)[0] / len(from_prior), edges, color="0.35", baseline=None, label="prior")
    levels, label = [row["q05"], row["q50"], row["q95"]], "median and 90%"
    axes.plot(levels, [0, 0, 0], "o-", color=_INK, lw=2.5, ms=5, markevery=[1], clip_on=False, zorder=3, label=label)
    axes.set(xlim=(edges[0], edges[-1]), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(4))


def _pair(axes: Axes, x: Array, y: Array) -> None:
    every = max(len(x) // _DOTS, 1)
    axes.plot(x[::every], y[::every], ".", color=_INK, markersize=2.5, markeredgewidth=0, alpha=0.4, rasterized=True)
    axes.set_ylim(*_span(y))
