"""A call's progress, in the notebook cell that makes it. Anywhere else a call shows nothing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from time import monotonic
from typing import Any

# From the share that is done, and a status.
OnProgress = Callable[[float, str], None]
COMPILING = "Compiling kernels for this CPU: up to a minute, once for each kind of work."
# A bar appears after this time and is updated this often, so that quick calls do not flicker.
_QUIET_S = 1.0
_EVERY_S = 0.25


def show_nothing(share: float, status: str) -> None:
    pass


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Line:
    """One output of the cell, which each call of `show` replaces."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._due = monotonic() + _QUIET_S

    def show(self, text: str, bar: str = "") -> None:
        from IPython.display import display

        forms = {"text/plain": text, "text/html": bar + escape(text)}
        if self._handle:
            self._handle.update(forms, raw=True)
        elif text:
            self._handle = display(forms, raw=True, display_id=True)

    def update(self, share: float, status: str) -> None:
        if monotonic() > self._due:
            self._due = monotonic() + _EVERY_S
            self.show(status, f'<progress value="{min(share, 0.99):.2f}"></progress> ')


@contextmanager
def cell_progress() -> Iterator[OnProgress]:
    if not _in_notebook():
        yield show_nothing
        return
    from swingby.kernels_jit._simd import if_compiling  # late, since `--help` loads this module

    line = _Line()
    try:
        with if_compiling(lambda: line.show(COMPILING)):
            yield line.update
    finally:
        line.show("")
