"""Kernels that run without the GIL, and that share their work out among threads by themselves."""

import os
from collections.abc import Callable

from tacita.jit.code import Memory
from tacita.jit.engine import _pool
from tacita.jit.values import Operand, Value


def together(work: Callable[[], object], threads: int) -> None:
    """Call `work` in so many threads, this one among them. Whatever happens, none is still at it afterwards.

    One call must be able to do it all, since a thread that has not begun by the end of this one's is not waited for.
    """
    others = [_pool(os.getpid()).submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        for other in others:
            if not other.cancel():
                other.result()


def claim(counter: Memory, amount: Operand) -> Value:
    """Add to an integer that threads share, and give what it was."""
    text = counter.text
    return text.emit(f"atomicrmw add ptr {counter.pointer}, {text.value(amount)} monotonic, align 8", "i64", False)


def prefetch(memory: Memory) -> None:
    """Begin to load its cache line. Any address will do."""
    memory.text.declarations["llvm.prefetch.p0"] = "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"
    memory.text.lines.append(f"call void @llvm.prefetch.p0(ptr {memory.pointer}, i32 0, i32 3, i32 1)")
