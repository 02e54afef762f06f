"""Maps of the fields that have two dimensions, at the last observation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec

from tacita.data.clock import format_time
from tacita.jit.engine import Array
from tacita.studies.plot.panels import INK, RED, drawable
from tacita.studies.plot.trace import Trace

MOST_FIELDS = 4
_MOST_DOTS = 2000
"""More sensors than this are an image, whose dots would hide the map."""


def rows_of(trace: Trace) -> list[list[tuple[str, Array, dict[str, Any]]]]:
    """For each field its maps: a title, the values, and their colours."""
    return [list(_maps_of(trace, name)) for name in list(trace.maps)[:MOST_FIELDS]]


def _maps_of(trace: Trace, name: str) -> Iterator[tuple[str, Array, dict[str, Any]]]:
    field, truth = trace.maps[name], trace.true_map(name)
    both = drawable([field.mean] if truth is None else [field.mean, truth])
    colours = {"cmap": "viridis", "vmin": np.nanmin(both), "vmax": np.nanmax(both)}
    yield f"{name} (mean) at {str(format_time(trace.time)).removesuffix('.0')}", field.mean, colours
    yield f"{name} (std)", field.std, {"cmap": "magma_r", "vmin": 0}
    if truth is not None:
        yield f"{name} (truth)", truth, colours


def aspect_of(trace: Trace) -> float:
    """A map's height over its width. A long, thin field is stretched."""
    rows, columns = next(iter(trace.maps.values())).mean.shape
    return min(max(rows / columns, 0.25), 1.25)


def draw(figure: Any, place: SubplotSpec, trace: Trace) -> None:
    rows = rows_of(trace)
    grid = place.subgridspec(len(rows), max(map(len, rows)))
    for row, maps in enumerate(rows):
        for column, (title, values, colours) in enumerate(maps):
            axes = figure.add_subplot(grid[row, column])
            image = axes.imshow(drawable(values), interpolation="nearest", aspect="auto", **colours)
            figure.colorbar(image, ax=axes, pad=0.02, aspect=28).ax.tick_params(length=2)
            axes.set_title(title, loc="left")
            axes.set(xlabel="j", ylabel="" if column else "i", box_aspect=aspect_of(trace), autoscale_on=False)
            axes.grid(False)
            _sensors(axes, trace, values.shape)


def _sensors(axes: Axes, trace: Trace, shape: tuple[int, ...]) -> None:
    extent = max((field.mean.shape for field in trace.maps.values()), key=np.prod)

    def placed(places: Array) -> Array:
        cells: Array = (places + 0.5) * np.divide(shape, extent) % shape - 0.5
        return cells.T[::-1]

    if 0 < len(places := trace.sensor_places()) <= _MOST_DOTS:
        size = 5.0 if len(places) < 50 else 3.0 if len(places) < 300 else 1.8
        axes.plot(*placed(places), "o", mfc="white", mec=INK, ms=size, mew=size / 7, label="sensor")
    for track in trace.sensor_tracks():
        axes.plot(*placed(track), ".", color=RED, ms=2, label="where a moving sensor read", zorder=1.5)
