"""The draws as a file: ArviZ's own JSON, or a table."""

import csv
import io

import orjson

from tacita.data.writer import key_text
from tacita.studies.fitting.mcmc.result import Posterior

FORMAT = 1
PLACES = ("chain", "draw")
"""The names of the two axes, which no parameter can share."""


def as_json(posterior: Posterior) -> bytes:
    about = {"inference_library": "tacita", "tacita_format": FORMAT, "likelihood": posterior.method}
    content = {"posterior": posterior.draws, "posterior_attrs": about}
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


def as_csv(posterior: Posterior) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*PLACES, *map(key_text, posterior.draws)])
    for chain, columns in enumerate(zip(*(draws.tolist() for draws in posterior.draws.values()), strict=True)):
        writer.writerows([chain, draw, *values] for draw, values in enumerate(zip(*columns, strict=True)))
    return text.getvalue().encode()


WRITERS = {".json": as_json, ".csv": as_csv}
