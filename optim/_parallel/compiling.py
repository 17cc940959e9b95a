"""A cold cache is filled from both ends, on two cores. The compiler holds the GIL."""

import pickle
from base64 import b64decode, b64encode
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

from swingby.base._system.processes import Child, lines_of_parent
from swingby.kernels_jit._simd import if_compiling
from swingby.optim._parallel.workers import Cores

Step = Callable[[], Any]


def serve() -> None:
    next_task, _ = lines_of_parent()
    for step in pickle.loads(b64decode(next_task())):
        step()


def compile_steps(steps: Sequence[Step], cores: Cores) -> None:
    """Run each, for the kernels that it loads. If one must compile, a child starts on the last."""
    with closing(Child(__name__)) as child:

        def share() -> None:
            if cores.count > 1:
                with suppress(OSError):  # it is only a help
                    child.send(b64encode(pickle.dumps(steps[:0:-1])).decode())

        with if_compiling(share):
            for step in steps:
                step()
