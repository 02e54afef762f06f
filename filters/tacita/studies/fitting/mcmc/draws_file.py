"""The draws as a file: NetCDF or JSON as ArviZ lays them out, or a table."""

import csv
import io

import numpy as np
import orjson

from tacita.data.writer import key_text
from tacita.studies.fitting.mcmc.result import Posterior

FORMAT = 1
PLACES = ("chain", "draw")
"""The names of the two axes, which no parameter can share."""


def _about(posterior: Posterior) -> dict[str, object]:
    return {"inference_library": "tacita", "tacita_format": FORMAT, "likelihood": posterior.method}


def as_netcdf(posterior: Posterior) -> bytes:
    import h5netcdf

    with h5netcdf.File(content := io.BytesIO(), "w") as file:
        group = file.create_group("posterior")
        group.attrs.update(_about(posterior))
        for axis, length in zip(PLACES, next(iter(posterior.draws.values())).shape, strict=True):
            group.dimensions[axis] = length
            group.create_variable(axis, (axis,), data=np.arange(length))
        for name, draws in posterior.draws.items():
            group.create_variable(name, PLACES, data=draws)
    return content.getvalue()


def as_json(posterior: Posterior) -> bytes:
    content = {"posterior": posterior.draws, "posterior_attrs": _about(posterior)}
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


def as_csv(posterior: Posterior) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*PLACES, *map(key_text, posterior.draws)])
    for chain, columns in enumerate(zip(*(draws.tolist() for draws in posterior.draws.values()), strict=True)):
        writer.writerows([chain, draw, *values] for draw, values in enumerate(zip(*columns, strict=True)))
    return text.getvalue().encode()


WRITERS = {".nc": as_netcdf, ".json": as_json, ".csv": as_csv}
