"""How many threads to use."""

import os
from typing import Any

from swingby.base._errors import concerning
from swingby.base._values import parse_whole

MAX_WORKERS = 1024


def worker_count(workers: Any) -> int:
    """The count asked for, or with None all the cores that this process may use."""
    if workers is not None:
        with concerning("workers"):
            return parse_whole(workers, 1, MAX_WORKERS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
