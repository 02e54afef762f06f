"""The route that gives a vector or a grid as arrays."""

import itertools
import math
from typing import Annotated, Any

import numpy as np
import orjson
from fastapi import APIRouter, Query, Request, Response

from tacita.base.estimate import Field
from tacita.data.clock import format_time
from tacita.data.wording import unknown_names
from tacita.jit.engine import Array
from tacita.model.size import LARGEST_SHOWN, Size, entry_names
from tacita_service.api import schemas
from tacita_service.api.common import Key, TheWorker, json_response, latest_estimate, located
from tacita_service.api.presence import while_connected
from tacita_service.errors import Refusal, no_estimate
from tacita_service.folding import queries
from tacita_service.folding.queries import Standing

router = APIRouter(prefix="/v1/models/{name}", tags=["Estimates"], responses=schemas.PROBLEMS)
Name = Annotated[str | None, Query(alias="name", max_length=400, description="A state or an output with a size.")]
Cells = Annotated[int | None, Query(ge=1, le=10**9, description="Average over blocks, to give at most this many.")]


@router.get("/field", response_model=schemas.FieldArrays)
async def get_field(
    request: Request, worker: TheWorker, field: Name = None, key: Key = None, cells: Cells = None
) -> Response:
    """One field of the latest estimate, as nested lists. A model with only one needs no `name`."""
    shapes = (await worker.current())[1].shapes
    name = next(iter(shapes)) if field is None and len(shapes) == 1 else field or ""
    if name not in shapes:
        known = unknown_names([name], list(shapes))
        raise Refusal("invalid_request", f"no state or output with a size is named {known}", field="name")
    shard, member, key = await located(worker, key)

    def answer(seq: int, time: object, arrays: Field) -> Response:
        fields = {"seq": seq, "time": time, "name": name, "shape": shapes[name]} | ({"key": key} if key else {})
        if cells:
            fields["block"] = block = _block_for(shapes[name], cells)
            arrays = Field(*(_averaged(part, block) for part in arrays))
        return json_response(fields | arrays._asdict())

    def of_belief(standing: Standing) -> Response:
        return answer(standing.seq, format_time(standing.time), standing.filter.large_fields()[name])

    if (size := Size(*shapes[name])) > LARGEST_SHOWN:
        return await while_connected(request, queries.ask(worker, key, of_belief))
    if (stored := await latest_estimate(worker, shard, member, key, False)) is None:
        raise no_estimate(worker.name, key)
    estimate: dict[str, Any] = orjson.loads(orjson.dumps(stored))
    entries = entry_names(name, size)
    parts = (np.array([*map(estimate[part].get, entries)], np.float64).reshape(size.shape) for part in Field._fields)
    return answer(estimate["seq"], estimate["time"], Field(*parts))


def _block_for(shape: tuple[int, ...], cells: int) -> int:
    least = max(int((math.prod(shape) / cells) ** (1 / len(shape))), 1)
    return next(side for side in itertools.count(least) if math.prod(-(-size // side) for size in shape) <= cells)


def _averaged(values: Array, block: int) -> Array:
    """The last block along a side may be smaller."""
    for axis, size in enumerate(values.shape):
        starts = np.arange(0, size, block)
        counts = np.diff(starts, append=size).reshape(-1, *[1] * (values.ndim - axis - 1))
        values = np.add.reduceat(values, starts, axis) / counts
    return np.ascontiguousarray(values)
