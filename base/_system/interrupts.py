"""Ctrl-C and its kin. Python raises them between any two steps, and not every place can take it."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic, sleep
from typing import Any

# How a scheduler ends a job, and Ctrl-Break on Windows.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)]
_AGAIN_S = 0.01
# Signals within this time count as one. `timeout` sends two, and people press Ctrl-C twice.
_SAME_INTERRUPT_S = 2.0


@contextmanager
def _handled(before: dict[int, Any], handler: Callable[[int, Any], Any]) -> Iterator[None]:
    """`before` has the signals, each with the handler that it gets back."""
    try:
        for number in before:
            signal.signal(number, handler)
        yield
    finally:
        for number, usual_handler in before.items():
            signal.signal(number, usual_handler)


@contextmanager
def interrupts_held() -> Iterator[None]:
    """They wait for the end of this block, which must be short.

    All use of futures belongs in one: an interrupt can leave a future's lock taken, and then its
    thread can never hand in its result.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual_handlers: dict[int, Any] = {
        number: handler
        for number in (signal.SIGINT, *_ENDINGS)
        if callable(handler := signal.getsignal(number))
    }
    heard: list[int] = []
    held = True

    def hear(number: int, frame: Any) -> None:
        if held:
            heard.append(number)
        else:  # another signal broke in before this one had its own handler back
            usual_handlers[number](number, frame)

    try:
        with _handled(usual_handlers, hear):
            yield
    finally:
        held = False
        if heard:
            signal.raise_signal(heard[0])


class Interrupt:
    """Ctrl-C or a signal to end, during work that will have a result to keep.

    While `is_deferred`, the first one raises nothing. It is only `heard`, and the work stops as it
    does at its time limit. A later one raises KeyboardInterrupt, for a user who will not wait.
    """

    def __init__(self) -> None:
        self.is_deferred = False
        self._heard_at_s: float | None = None

    @property
    def heard(self) -> bool:
        return self._heard_at_s is not None

    def hear(self, number: int, frame: Any) -> None:
        """The signal handler."""
        if self._heard_at_s is not None:
            if monotonic() - self._heard_at_s > _SAME_INTERRUPT_S:
                raise KeyboardInterrupt
        elif self.is_deferred:
            self._heard_at_s = monotonic()
        else:
            raise KeyboardInterrupt


_interrupt = ContextVar[Interrupt]("interrupt")


def current_interrupt() -> Interrupt:
    """That of the enclosing `deferrable_interrupts`, or else one that never hears a signal."""
    return _interrupt.get(Interrupt())


@contextmanager
def deferrable_interrupts() -> Iterator[None]:
    """In this block, the signals that raise KeyboardInterrupt go to `current_interrupt`.

    A handler that the caller's program has installed stays in place.
    """
    is_main_thread = threading.current_thread() is threading.main_thread()
    before: dict[int, Any] = {
        number: signal.default_int_handler
        for number in (signal.SIGINT, *_ENDINGS)
        if is_main_thread and signal.getsignal(number) is signal.default_int_handler
    }
    interrupt = Interrupt()
    token = _interrupt.set(interrupt)
    try:
        with _handled(before, interrupt.hear):
            yield
    finally:
        _interrupt.reset(token)


def _interrupt_soon() -> None:
    sleep(_AGAIN_S)
    _thread.interrupt_main(signal.SIGTERM)


@contextmanager
def every_ending_heard() -> Iterator[None]:
    """For a whole command: each signal to end keeps what Ctrl-C keeps, and none is lost."""
    usual = sys.unraisablehook
    usual_handlers = {number: signal.getsignal(number) for number in _ENDINGS}

    def in_finalizer(error: Any) -> None:  # where Python would print it, and go on
        if error.exc_type is KeyboardInterrupt:
            _thread.start_new_thread(_interrupt_soon, ())
        else:
            usual(error)

    sys.unraisablehook = in_finalizer
    try:
        with _handled(usual_handlers, signal.default_int_handler):
            yield
    except (ImportError, RuntimeError, SystemError) as error:
        # Python wraps one that lands in the start of an extension, or in the making of a class.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = usual
