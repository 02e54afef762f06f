"""`Chain.transitions` in machine code."""

from tacita.jit.code import Memory
from tacita.jit.native import memory_at
from tacita.jit.values import Value
from tacita.methods import stepping
from tacita.methods.guided.discrete.sums.bench import Bench
from tacita.system import tangents
from tacita.system.chain import TERMS

_MOST_DOUBLINGS = 1100


def fill_chances(bench: Bench, job: Memory, step: Value) -> None:
    """From each label to each, at `chances` in the scratch. Two more such matrices follow it."""
    code, at, count = bench.code, bench.at, bench.at.labels
    P, Q, spare = (bench.scratch.after(at.chances + count * count * k) for k in range(3))
    with code.loop(count) as i:
        bench.ask(job, i, tangents.SWITCHES, step)
        with code.loop(count) as j:
            P[i * count + j] = bench.answer[j]

    def multiply(left: Memory, factor: Value | float, diagonal: float) -> None:
        """P ← left P × factor + diagonal."""
        with code.loop(count) as i, code.loop(count) as j:
            total = code.scalar(0.0)
            with code.loop(count) as k:
                total.value += left[i * count + k] * P[k * count + j]
            spare[i * count + j] = total.value * factor + i.equals(j).where(diagonal, 0.0)
        with code.loop(count * count) as k:
            P[k] = spare[k]

    with code.when(at.has_rates > 0):
        fastest, h, doublings = code.scalar(0.0), code.scalar(memory_at(job[stepping.GAP])[1]), code.scalar(0)
        with code.loop(count) as i:
            fastest.value = fastest.value.larger(-P[i * count + i])
        with code.repeat() as halving:
            code.leave(halving, ~(4.0 * fastest.value * h.value >= 1.0) | (doublings.value > _MOST_DOUBLINGS))
            h.value, doublings.value = h.value * 0.5, doublings.value + 1
        with code.loop(count) as i, code.loop(count) as j:
            Q[i * count + j] = (P[i * count + j] + i.equals(j).where(fastest.value, 0.0)) * h.value
            P[i * count + j] = i.equals(j).to_float()
        with code.loop(TERMS) as k:
            multiply(Q, 1.0 / (TERMS - k).to_float(), 1.0)
        with code.loop(doublings.value + 1) as doubled:
            with code.when(doubled > 0):
                multiply(P, 1.0, 0.0)
            with code.loop(count) as i:
                total = code.scalar(0.0)
                with code.loop(count) as j:
                    total.value += P[i * count + j]
                with code.loop(count) as j:
                    P[i * count + j] /= total.value
