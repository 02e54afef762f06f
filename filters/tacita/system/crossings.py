"""The kernel behind events: free paths that note whether each condition ever holds."""

from tacita.jit import philox
from tacita.jit.code import Code
from tacita.system.equations import column
from tacita.system.structure import Structure
from tacita.system.writer import Writer


def crossings(code: Code, structure: Structure, stepping: bool) -> None:
    """1 where an event holds at the start, in the sensors' context, or (if `stepping`) after any step; else 0."""
    part, parts, count, steps, key = code.integers(5)
    model = Writer(code, structure, steps=stepping, senses=False)
    equations = model.equations
    starts, out = code.rows(model.size, count), code.rows(len(structure.events), count)
    at_start, after_step = (
        column([value(event) != 0 for event in structure.events])
        for value in (equations.at_end(), equations.scope(equations.x, equations.context(1)))
    )
    with code.blocks(count, (part, parts)) as block:
        x = code.several(model.origin(starts.load_all(block, model.size)))
        held = code.several(model.evaluate([at_start], (equations.x, x.values))[0])
        if stepping:
            with code.loop(steps) as k:
                x.values = model.step(k, x.values, philox.opposite_normals(code, key, block, k, model.noises))
                (holds,) = model.evaluate([after_step], (equations.step, [k.to_float()]), (equations.x, x.values))
                held.values = [before.larger(now) for before, now in zip(held.values, holds, strict=True)]
        out.store_all(block, held.values)
