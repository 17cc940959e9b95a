"""The clock of time limits, which stands still while a kernel is loaded or compiled."""

from time import monotonic

from swingby.kernels_jit._simd import on_loading


class _Clock:
    def __init__(self) -> None:
        # The time lost so far, and when the present pause began. As a pair they change in one
        # step, so other threads may read the clock.
        self._state: tuple[float, float | None] = 0.0, None

    def pause(self, is_paused: bool) -> None:
        lost_s, since_s = self._state
        if since_s is not None:
            lost_s += monotonic() - since_s
        self._state = lost_s, monotonic() if is_paused else None

    def seconds(self) -> float:
        """As with `time.monotonic`, only the difference of two readings has a meaning."""
        lost_s, since_s = self._state
        return (monotonic() if since_s is None else since_s) - lost_s


_CLOCK = _Clock()
on_loading(_CLOCK.pause)
working_clock_s = _CLOCK.seconds
