"""How many cores there are, and how much of one a thread has used."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tacita.base.quota import cpu_quota

_this_thread = threading.local()


def cores() -> int:
    """Those that this process may run on, or fewer under a quota, which more threads would only use up sooner."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(allowed, cpu_quota() or allowed)


def working_seconds() -> float:
    """This thread's CPU time, without what went into `setting_up`."""
    return time.thread_time() - getattr(_this_thread, "setup", 0.0)


@contextmanager
def setting_up() -> Iterator[None]:
    """For work that is done once, such as compiling, and so says nothing of what the next update will cost."""
    worked = working_seconds()
    try:
        yield
    finally:
        _this_thread.setup = time.thread_time() - worked
