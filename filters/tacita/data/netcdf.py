"""Fields over time as a NetCDF file in the classic format, which every reader takes.

That format ends with one record for each time. SciPy writes the header and the first, and the others are appended.
"""

import io
from collections.abc import Mapping
from datetime import datetime
from typing import Any, BinaryIO

import numpy as np
from scipy.io import netcdf_file

from tacita.base.estimate import Estimate, Field
from tacita.base.times import ticks_of
from tacita.model.fields import shapes_of
from tacita.model.spec import Model

FORMAT = 1
_MEANINGS = {"mean": "posterior mean", "std": "posterior standard deviation", "error": "standard error of the mean"}
_RECORD_COUNT = slice(4, 8)


class FieldWriter:
    """It must be given exactly `count` estimates."""

    def __init__(self, stream: BinaryIO, model: Model, count: int) -> None:
        self._stream, self._model, self._count, self._shapes = stream, model, count, shapes_of(model)
        self._order: list[str] = []

    def write(self, estimate: Estimate) -> None:
        record = {"time": np.array(ticks_of(estimate.time))}
        for name in self._shapes:
            record |= {_utf8(f"{name}_{part}"): values for part, values in estimate.field(name)._asdict().items()}
        if self._order:
            self._stream.writelines(record[name].astype(">f8").tobytes() for name in self._order)
            return
        content = self._first(record, dated=isinstance(estimate.time, datetime))
        with netcdf_file(io.BytesIO(content), mmap=False) as written:
            self._order = [name for name, variable in written.variables.items() if variable.isrec]
        content[_RECORD_COUNT] = self._count.to_bytes(4)
        self._stream.write(content)

    def _first(self, record: Mapping[str, Any], *, dated: bool) -> bytearray:
        """Fields of the first shape have the axes `i` and `j`. Those of another have their own, such as `v_i`."""
        with netcdf_file(content := io.BytesIO(), "w", version=2) as file:
            file.title, file.source, file.tacita_format = self._model.name.encode(), b"tacita", FORMAT
            file.createDimension("time", None)
            time = file.createVariable("time", "d", ("time",))
            time.units = "microseconds since 1970-01-01 00:00:00" if dated else self._model.time.unit
            time[0], axes = record["time"], dict[tuple[int, ...], list[str]]()
            for name, shape in self._shapes.items():
                if shape not in axes:
                    axes[shape] = [_utf8(f"{name}_{axis}") if axes else axis for axis in "ij"[: len(shape)]]
                    for axis, length in zip(axes[shape], shape, strict=True):
                        file.createDimension(axis, length)
                        file.createVariable(axis, "i", (axis,))[:] = np.arange(length)
                for part in Field._fields:
                    variable = file.createVariable(key := _utf8(f"{name}_{part}"), "d", ("time", *axes[shape]))
                    variable.long_name, variable[0] = f"{_MEANINGS[part]} of {name}".encode(), record[key]
            file.flush()
            return bytearray(content.getvalue())


def _utf8(name: str) -> str:
    """SciPy writes names as Latin-1, where the format wants UTF-8."""
    return name.encode().decode("latin-1")
