"""Error against CPU time, one panel for each problem."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.peers.contenders import CONTENDERS, Point
from benchmarks.peers.problems import PROBLEMS

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#D55E00", "#0072B2", "#56B4E9", "#009E73", "#CC79A7", "#000000", "#999999")
COLOURS = dict(zip((contender.name for contender in CONTENDERS), PALETTE, strict=True))
STYLES = {
    "implicit (Tacita's default)": {"marker": "o", "linewidth": 2.5, "zorder": 3},
    "bootstrap": {"marker": ".", "linewidth": 1},
    "Kalman or ensemble Kalman": {"marker": "^", "linewidth": 1, "linestyle": ":", "markerfacecolor": "white"},
}


def draw_panel(axes: Axes, problem: str, points: Sequence[Point]) -> None:
    implicit, bootstrap, gaussian = STYLES.values()
    for (contender, method), group in groupby(points, lambda point: (point.contender, point.method)):
        ladder = list(group)
        style = implicit if method == "implicit" else gaussian if ladder[0].gaussian else bootstrap
        axes.loglog(
            [each.seconds * 1e6 for each in ladder], [each.error for each in ladder], color=COLOURS[contender], **style
        )
    axes.set(title=PROBLEMS[problem].title, xlabel="CPU time per observation, µs", ylabel=PROBLEMS[problem].error)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    errors = [point.error for point in points]
    if max(errors) < 4 * min(errors):
        axes.set_yscale("linear")
        axes.set_ylim(0.95 * min(errors), 1.05 * max(errors))
    else:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def plot(results: Mapping[str, Sequence[Point]], path: Path) -> None:
    """The last panel is the legend."""
    rows = len(results) // 2 + 1
    figure = Figure(figsize=(10, 3.2 * rows), layout="constrained")
    for place, (problem, points) in enumerate(results.items(), 1):
        draw_panel(figure.add_subplot(rows, 2, place), problem, points)
    keys = [Line2D([], [], color=colour, linewidth=5, label=name) for name, colour in COLOURS.items()]
    keys += [Line2D([], [], color="dimgrey", label=name, **style) for name, style in STYLES.items()]
    legend = figure.add_subplot(rows, 2, len(results) + 1)
    legend.axis("off")
    legend.legend(handles=keys, loc="center", frameon=False, title="Lower left is better. Lines join ensemble sizes.")
    figure.savefig(path, dpi=110)
