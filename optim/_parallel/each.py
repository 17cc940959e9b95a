"""Many small tasks, of which few are in flight, so that memory stays flat."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any

from swingby.base._arrays import Halt
from swingby.optim._parallel.workers import Cores

OnShare = Callable[[float], None]

_TASKS_AHEAD = 64


def each_result(
    task_for: Callable[[int], Callable[[Halt], Any]],
    numbers: Sequence[int],
    cores: Cores,
    on_share: OnShare,
) -> Iterator[Any]:
    """The result of each number's task, in order."""
    done = 0
    with cores.open(inf, lambda: on_share(done / len(numbers))) as workers:
        batch = _TASKS_AHEAD + 4 * min(workers.count, _TASKS_AHEAD)
        while done < len(numbers) and not workers.stopped_by:
            for result in workers.results(map(task_for, numbers[done : done + batch])):
                if not workers.stopped_by:
                    done += 1
                    yield result
    if workers.stopped_by:
        raise KeyboardInterrupt


def each_here(
    work: Callable[[int], Any], numbers: Sequence[int], count: int, on_share: OnShare
) -> Iterator[Any]:
    return each_result(lambda number: lambda _: work(number), numbers, Cores(count), on_share)
