"""Choosing the panels for a run, and laying them out."""

import math
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any, BinaryIO, TypeAlias

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpecBase

from tacita.model.timing import zone_named
from tacita.studies.plot import maps, panels
from tacita.studies.plot.trace import Trace, subject_of

Panel: TypeAlias = tuple[str, Callable[[Axes], None]]
MOST_PANELS = 21
# For ticks a year, a month, a day, an hour, a minute and a second apart.
_DATE_LABELS: Any = {
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"],
    "zero_formats": ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    "offset_formats": ["", "", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y %H:%M"],
}
_STYLE: Any = {
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    # Names and descriptions are text, whatever dollar signs they hold.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.offset_threshold": 5,
    "axes.formatter.limits": (-4, 7),
    "svg.fonttype": "none",
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "0.55",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "grid.color": "0.92",
    "xtick.color": "0.3",
    "ytick.color": "0.3",
    "legend.frameon": False,
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which says it well enough.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def save_figure(trace: Trace, stream: BinaryIO, image_format: str) -> None:
    with styled():
        build_figure(trace).savefig(stream, format=image_format, dpi=150)


def build_figure(trace: Trace) -> Figure:
    wanted = [*_subjects(trace)]
    chosen = wanted[:MOST_PANELS] + list(_diagnostics(trace))
    columns = 1 if len(chosen) <= (3 if trace.maps else 5) else 2 if len(chosen) <= 14 else 3
    rows = math.ceil(len(chosen) / columns)
    heights = [1.0] * rows
    if columns == 1:
        heights = [1.6 if len(wanted) == 1 else 1.1] * len(wanted) + [0.65] * (rows - len(wanted))
    figure, grid = _figure_and_grid(trace, columns, heights)
    first = None
    for (top, bottom, column), (title, draw) in zip(_places(len(chosen), rows, columns), chosen, strict=True):
        axes = figure.add_subplot(grid[top:bottom, column], sharex=first)
        first = first or axes
        axes.set_title(shortened(title, 60), loc="left")
        axes.tick_params(labelbottom=bottom == rows)
        draw(axes)
        if bottom == rows:
            _label_time(axes, trace)
        else:
            axes.xaxis.offsetText.set_visible(False)
    _add_title(figure, trace, len(wanted) - MOST_PANELS)
    _add_legend(figure)
    return figure


def _figure_and_grid(trace: Trace, columns: int, heights: list[float]) -> tuple[Figure, GridSpecBase]:
    """The grid is for the panels over time, below any maps."""
    width, height = (8.5, 11.5, 15)[columns - 1], 1.8 * sum(heights)
    if not trace.maps:
        figure = Figure(figsize=(width, 1.2 + height), layout="constrained")
        return figure, figure.add_gridspec(len(heights), columns, height_ratios=heights)
    rows = maps.rows_of(trace)
    above = len(rows) * (width / max(map(len, rows)) - 1.1) * maps.aspect_of(trace)
    figure = Figure(figsize=(width, 1.2 + height + above + 0.7 * len(rows)), layout="constrained")
    both = figure.add_gridspec(2, 1, height_ratios=[above, 0.85 * height])
    maps.draw(figure, both[0], trace)
    return figure, both[1].subgridspec(len(heights), columns, height_ratios=heights)


def _places(count: int, rows: int, columns: int) -> list[tuple[int, int, int]]:
    """Each panel's top, bottom and column. The first few are twice as tall, so that the grid has no hole."""
    tall = rows * columns - count
    cells = [(row, column) for row in range(rows) for column in range(columns) if row != 1 or column >= tall]
    return [(row, row + 1 + (row == 0 and column < tall), column) for row, column in cells]


def _subjects(trace: Trace) -> Iterator[Panel]:
    """What was measured comes first, and then what was inferred."""
    model = trace.model
    read = {name for name, _ in trace.readings}
    sensors = defaultdict(list)
    for sensor in trace.sensors:
        if sensor.name in read:
            sensors[subject_of(sensor, model)].append(sensor)
    for sensor in sensors.pop(None, [])[: MOST_PANELS // 2]:
        yield f"{sensor.name} (sensor)", partial(panels.sensor_fit, trace=trace, sensor=sensor)
    angles = {state.name: state.angle for state in model.states}
    # A state that is reset by each reading is 0 in every estimate.
    hidden = {state.name for state in model.states if state.reset}
    hidden |= {name for mode in model.modes for name in mode.states if name not in sensors}
    vectors = defaultdict(list)
    for name in trace.bands:
        if name not in hidden:
            vectors[name.split("[")[0]].append(name)
    vectors |= {name: [] for name in trace.strips if name not in vectors}
    for vector, names in sorted(vectors.items(), key=lambda item: sensors.keys().isdisjoint(item[1])):
        if vector in trace.strips:
            for part in ("mean", "std"):
                yield f"{vector} ({part})", partial(panels.field, trace=trace, name=vector, part=part)
            names = [name for name in names if name in sensors] or names[:1]
        for name in names:
            direct = sensors.get(name, [])
            title = name + (f", read by {direct[0].name}" if len(direct) == 1 and direct[0].name != name else "")
            yield title, partial(panels.quantity, trace=trace, name=name, sensors=direct, angle=angles.get(name))
    for mode in model.modes:
        yield f"{mode.name} (probability)", partial(panels.chances, trace=trace, mode=mode)


def _diagnostics(trace: Trace) -> Iterator[Panel]:
    if trace.events:
        yield "Probability of event", partial(panels.events, trace=trace)
    if trace.innovations:
        yield "Innovations (std)", partial(panels.innovations, trace=trace)
    yield f"Effective sample size, of {trace.particles}", partial(panels.sample_size, trace=trace)


def _label_time(axes: Axes, trace: Trace) -> None:
    settings = trace.model.time
    if isinstance(trace.ess.kept[0][0], datetime):
        zone = zone_named(settings.zone)
        locator = AutoDateLocator(tz=zone, minticks=4, maxticks=9)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=zone, **_DATE_LABELS))  # type: ignore[no-untyped-call]
        axes.set_xlabel(f"time ({settings.zone})")
    else:
        axes.set_xlabel(f"time ({settings.unit})")


def _add_title(figure: Figure, trace: Trace, left_out: int) -> None:
    model = trace.model
    title = shortened(f"{model.name}: {model.description}" if model.description else model.name, 300)
    if left_out > 0:
        title += f" ({left_out} more panels are left out)"
    set_title(figure, title)


def set_title(figure: Figure, title: str) -> None:
    figure.suptitle(textwrap.fill(title, int(13 * figure.get_figwidth())), x=0.01, ha="left", fontsize=10.5)


def _add_legend(figure: Figure) -> None:
    """One for the whole figure, in which a line and its band share an entry."""
    entries: dict[str, dict[type, Any]] = defaultdict(dict)
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries[label].setdefault(type(handle), handle)
    handles: list[Any] = [tuple(kinds.values()) for kinds in entries.values()]
    columns = min(len(handles), int(figure.get_figwidth() / 1.6))
    figure.legend(handles, list(entries), loc="outside lower center", ncols=max(columns, 1), markerscale=1.3)


def shortened(text: str, length: int) -> str:
    plain = "".join(char for char in " ".join(text.split()) if char.isprintable())
    return plain if len(plain) <= length else plain[: length - 1] + "…"
