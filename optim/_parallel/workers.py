"""Threads for kernels that release the GIL, under a clock and Ctrl-C."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from math import inf
from typing import Self, TypeVar

import numpy as np

from swingby.base._arrays import Halt
from swingby.base._system.interrupts import current_interrupt, interrupts_held
from swingby.optim._parallel.clock import working_clock_s

_TICK_S = 0.05
_Result = TypeVar("_Result")


class Workers:
    """A pool that lives for one search, so that a later fork finds no threads.

    When time is up or the user interrupts, `halt` is set and `stopped_by` says why. Tasks watch
    `halt`, and end early with what they have. From the first pool of a search on there is something
    to lose, so an interrupt is deferred: it stops this pool and all later ones, and raises nothing.
    """

    def __init__(
        self, count: int, time_limit_s: float = inf, on_tick: Callable[[], None] = lambda: None
    ) -> None:
        self.count = count
        self.halt: Halt = np.zeros(1, np.uint8)
        self._stopped_by: str | None = None
        self._is_open = True
        self._interrupt = current_interrupt()
        self._pool = ThreadPoolExecutor(count, "swingby")
        self._start = working_clock_s()
        self._time_limit_s = time_limit_s
        self._on_tick = on_tick

    def __enter__(self) -> Self:
        self._interrupt.is_deferred = True
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        if kind is KeyboardInterrupt:
            self.stop("interrupted")
        self._is_open = False
        self.halt[0] = 1
        self._pool.shutdown(cancel_futures=True)
        return kind is KeyboardInterrupt

    @property
    def seconds(self) -> float:
        return working_clock_s() - self._start

    @property
    def stopped_by(self) -> str | None:
        """Why the work must stop, if it must. Each reading looks at the clock and the signals."""
        if self._is_open:
            if self._interrupt.heard:
                self.stop("interrupted")
            elif self.seconds > self._time_limit_s:
                self.stop("time-limit")
        return self._stopped_by

    @property
    def stop_reason(self) -> str:
        return self.stopped_by or "converged"

    def stop(self, reason: str) -> None:
        self._stopped_by = self._stopped_by or reason
        self.halt[0] = 1

    def results(self, tasks: Iterable[Callable[[Halt], _Result]]) -> Iterator[_Result]:
        """Each task's result, in order. After a stop, only those of tasks that had begun."""
        pending = list(tasks)
        with interrupts_held():
            return self._awaited([self._pool.submit(task, self.halt) for task in pending])

    def _awaited(self, futures: list[Future[_Result]]) -> Iterator[_Result]:
        for future in futures:
            while True:
                try:
                    self._on_tick()
                    with interrupts_held():
                        if self.stopped_by:
                            for later in futures[1:]:
                                later.cancel()
                        if future.cancelled() or wait([future], _TICK_S).done:
                            break
                except KeyboardInterrupt:
                    self.stop("interrupted")
            if not future.cancelled():
                yield future.result()


@dataclass(frozen=True)
class Cores:
    """Where tasks run: on this many threads of this machine."""

    count: int
    remote = False

    def open(self, time_limit_s: float, on_tick: Callable[[], None]) -> Workers:
        return Workers(self.count, time_limit_s, on_tick)
