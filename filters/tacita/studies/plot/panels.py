"""The kinds of panel in a figure."""

import math
from collections.abc import Sequence
from datetime import datetime
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from numpy.typing import ArrayLike, NDArray

from tacita.base.times import Moment
from tacita.model.spec import Angle, Mode, Sensor
from tacita.studies.plot.trace import Points, Spread, Trace

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#2B2B2B"
_SERIES = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)
_STACKED = (SKY, RED, GREEN, PURPLE, ORANGE, BLUE)
_TURN = {"radians": 2 * math.pi, "degrees": 360.0}
_LOWEST = {"radians": -math.pi, "degrees": 0.0}
_LARGEST = 1e100
_MOST_MARKS = 100
_MARKS = {"=": ("o", "reading"), "<": ("v", "below a limit"), ">": ("^", "above a limit")}


def quantity(axes: Axes, trace: Trace, name: str, sensors: Sequence[Sensor], angle: Angle | None) -> None:
    """A state, parameter or output, with the readings of the sensors that read it directly."""
    past, ahead = trace.bands[name], trace.bands_ahead.get(name)
    _band(axes, past, angle, BLUE, f"{'smoothed mean' if trace.smoothed else 'mean'} and 90% band")
    if ahead:
        _band(axes, [past[-1], *ahead], angle, ORANGE, "forecast")
    if name in trace.truth:
        x, true = _arrays(trace.truth[name])
        axes.plot(*_broken(x, _wrapped(true, angle), angle), color=RED, lw=0.9, ls=(0, (4, 1.5)), label="truth")
    _readings(axes, trace, sensors, angle)
    _frame(axes, past, angle)


def sensor_fit(axes: Axes, trace: Trace, sensor: Sensor) -> None:
    """A sensor's readings, over what the filter expected just before each."""
    past, ahead = trace.predicted.get(sensor.name), trace.predicted_ahead.get(sensor.name)
    if past:
        _band(axes, past, sensor.angle, GREEN, "predicted reading")
    if ahead:
        _band(axes, ahead, sensor.angle, ORANGE, "forecast")
    _readings(axes, trace, [sensor], sensor.angle)
    _frame(axes, past or [], sensor.angle)


def field(axes: Axes, trace: Trace, name: str, part: str) -> None:
    """A vector's `mean` or `std` over time, with a mark where each sensor reads."""
    entries, slices = trace.strips[name]
    x, values = _x([each.time for each in slices]), drawable([getattr(each, part) for each in slices]).T
    colours: Any = {"cmap": "viridis"}
    if part == "std":
        # A wide prior at the start must not flatten the rest.
        colours = {"cmap": "magma_r", "vmin": 0, "vmax": np.quantile(values, 0.95) or 1.0}
    mesh = axes.pcolormesh(x, entries, values, shading="nearest", rasterized=True, **colours)
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.008, 0, 0.012, 1))).ax.tick_params(length=2)
    if slices[-1].time != trace.time:
        axes.axvline(_x([trace.time])[0], color=ORANGE, lw=1.2)
    if not trace.maps and 0 < len(places := trace.sensor_places()) <= _MOST_MARKS:
        along = (places[:, 1] + 0.5) * (entries[-1] + 1) / max(each[-1] + 1 for each, _ in trace.strips.values()) - 0.5
        style: Any = {"mfc": "white", "mec": INK, "ms": 4.5, "mew": 0.6, "clip_on": False, "scaley": False}
        axes.plot(np.zeros(len(along)), along, ">", transform=axes.get_yaxis_transform(), label="sensor", **style)
    axes.set_ylabel("entry")
    axes.grid(False)


def chances(axes: Axes, trace: Trace, mode: Mode) -> None:
    """The probabilities of a mode's values, stacked, under a strip in the colour of the true one."""
    series = [trace.bands[name] + trace.bands_ahead.get(name, []) for name in mode.states]
    x, colours = _x([spread.time for spread in series[0]]), [*islice(cycle(_STACKED), len(series))]
    layers = axes.stackplot(x, [[spread.mean for spread in each] for each in series], colors=colours, step="mid", lw=0)
    if mode.states[0] in trace.bands_ahead:
        axes.axvspan(x[len(trace.bands[mode.states[0]]) - 1], x[-1], color="white", alpha=0.5, lw=0)
    known = [(name, colour) for name, colour in zip(mode.states, colours, strict=True) if name in trace.truth]
    for name, colour in known:
        times, true = _arrays(trace.truth[name])
        axes.fill_between(times, 1.04, 1.04 + 0.1 * true, color=colour, step="mid", lw=0)
    axes.set_ylim(0, 1.14 if known else 1)
    axes.set_yticks(*(([0, 0.5, 1, 1.09], ["0", "0.5", "", "truth"]) if known else ([0, 0.5, 1],)))
    _key(axes, layers, mode.values)


def events(axes: Axes, trace: Trace) -> None:
    lines = [
        axes.plot(*_arrays(points), color=colour, lw=1.2)[0]
        for points, colour in zip(trace.events.values(), cycle(_SERIES))
    ]
    axes.set_ylim(-0.04, 1.04)
    _key(axes, lines, list(trace.events))


def innovations(axes: Axes, trace: Trace) -> None:
    axes.axhspan(-2, 2, color="0.5", alpha=0.12, lw=0)
    axes.axhline(0, color="0.5", lw=0.6)
    count = sum(len(points.kept) for points in trace.innovations.values())
    few = len(trace.innovations) <= len(_SERIES)
    dots = [
        axes.plot(*_arrays(points), "o", color=colour, **_dot_style(count))[0]
        for points, colour in zip(trace.innovations.values(), cycle(_SERIES if few else [BLUE]))
    ]
    reach = max((abs(value) for points in trace.innovations.values() for _, value in points.kept), default=0)
    reach = min(reach, _LARGEST)
    if reach > 10:
        axes.set_yscale("symlog", linthresh=3, linscale=1.5)
        top = 10 ** math.floor(math.log10(reach))
        axes.set_yticks([-top, -2, 2, top], [f"−{top:g}", "−2", "2", f"{top:g}"])
    limit = max(3.5, (1.15 if reach <= 10 else 2) * reach)
    axes.set_ylim(-limit, limit)
    if few and len(dots) > 1:
        _key(axes, dots, list(trace.innovations))


def sample_size(axes: Axes, trace: Trace) -> None:
    axes.plot(*_arrays(trace.ess), color=BLUE, lw=0.9, marker="o" if trace.ess.seen == 1 else "")
    for health, colour in (("degraded", ORANGE), ("lost", RED)):
        if health in trace.unhealthy:
            axes.plot(*_arrays(trace.unhealthy[health]), "x", color=colour, ms=4, label=f"health {health}")
    axes.set_ylim(0, 1.08 * max(trace.particles, 1))


def _band(axes: Axes, spreads: Sequence[Spread], angle: Angle | None, colour: str, label: str) -> None:
    x = _x([spread.time for spread in spreads])
    low, mean, high = drawable([spread[1:] for spread in spreads]).T
    if angle is not None:
        turn = _TURN[angle]
        low, high = mean - _nearest(mean - low, turn), mean + _nearest(high - mean, turn)
    x, mean, low, high = _broken(x, mean, angle, low, high)
    axes.fill_between(x, low, high, color=colour, alpha=0.22, lw=0, label=label)
    axes.plot(x, mean, color=colour, lw=1.3 if len(x) < 600 else 0.8, label=label, zorder=3)
    if len(x) == 1:
        axes.errorbar(x, mean, np.abs([mean - low, high - mean]), color=colour, fmt="_", capsize=3)


def _readings(axes: Axes, trace: Trace, sensors: Sequence[Sensor], angle: Angle | None) -> None:
    dots: dict[str, Any] = {}
    for sensor, colour in zip(sensors, cycle((INK, PURPLE, GREEN, SKY))):
        for relation, (marker, label) in _MARKS.items():
            if points := trace.readings.get((sensor.name, relation)):
                x, values = _arrays(points)
                style = _dot_style(len(x)) if relation == "=" else {"ms": 4.5, "mfc": "white", "mew": 0.8, "zorder": 4}
                line = axes.plot(x, _wrapped(values, angle), marker, color=colour, label=label, **style)[0]
                dots.setdefault(sensor.name, line)
    if len(dots) > 1:
        _key(axes, list(dots.values()), list(dots))


def _frame(axes: Axes, spreads: Sequence[Spread], angle: Angle | None) -> None:
    """Keeps a wide prior at the start from flattening the rest."""
    if angle is not None:
        axes.set_ylabel(angle)
    lines = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines] or [np.empty(0)])
    edges = drawable([(spread.low, spread.high) for spread in spreads[max(1, len(spreads) // 20) :]]).ravel()
    shown = np.concatenate([lines, edges])
    shown = shown[np.isfinite(shown)]
    if len(edges) and (span := np.ptp(shown)) > 0:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, shown.min() - 0.3 * span), min(top, shown.max() + 0.3 * span))


def _key(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """A legend on the line of the panel's title, where it hides nothing."""
    # Matplotlib drops a label that starts with an underscore.
    labels = [f" {name[:24]}" for name in names[: len(_SERIES)]]
    place: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "borderpad": 0.1}
    axes.legend(
        handles[: len(labels)],
        labels,
        ncols=3 if len(labels) > 3 else len(labels),
        handletextpad=0,
        columnspacing=0.6,
        markerscale=1.3,
        **place,
    )


def _dot_style(count: int) -> dict[str, Any]:
    return {
        "ms": 3.2 if count < 200 else 2.2 if count < 1000 else 1.6,
        "mew": 0,
        "alpha": 0.8 if count < 1000 else 0.55,
    }


def _x(times: Sequence[Moment]) -> NDArray[np.float64]:
    return np.asarray(date2num(times) if isinstance(times[0], datetime) else times, float)  # type: ignore[no-untyped-call]


def _arrays(points: Points) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    times, values = zip(*points.kept, strict=True)
    return _x(times), drawable(values)


def drawable(values: ArrayLike) -> NDArray[np.float64]:
    """Matplotlib overflows on numbers near the largest float."""
    return np.asarray(values, np.float64).clip(-_LARGEST, _LARGEST)


def _nearest(difference: NDArray[np.float64], turn: float) -> NDArray[np.float64]:
    return (difference + turn / 2) % turn - turn / 2


def _wrapped(values: NDArray[np.float64], angle: Angle | None) -> NDArray[np.float64]:
    return values if angle is None else (values - _LOWEST[angle]) % _TURN[angle] + _LOWEST[angle]


def _broken(
    x: NDArray[np.float64], y: NDArray[np.float64], angle: Angle | None, *others: NDArray[np.float64]
) -> list[NDArray[np.float64]]:
    """With a NaN wherever an angle wraps, so that no line is drawn across the panel."""
    jumps = np.flatnonzero(np.abs(np.diff(y)) > (_TURN[angle] / 2 if angle else np.inf)) + 1
    return [np.insert(values, jumps, np.nan) for values in (x, y, *others)]
