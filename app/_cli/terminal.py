"""What the commands print, and where."""

import codecs
import errno
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

import click

from swingby._api.progress import COMPILING, OnProgress, show_nothing
from swingby.base._errors import WriteError
from swingby.base._system.files import reason

if TYPE_CHECKING:
    from swingby.results._report.blocks import Report

# The exit statuses.
NOTHING_FEASIBLE = JOB_BROKE = 1
BAD_INPUT = 2
INTERRUPTED = 130

_ASCII = {
    "→": ">",
    "∞": "inf",
    "Δ": "d",
    "²": "2",
    "°": " deg",
    "×": "x",
    "–": "-",
    "≤": "<=",
    "±": "+-",
    "·": ".",
    "³": "3",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Spell a symbol in ASCII, for a stream whose encoding lacks it."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_ASCII.get(c, "?") for c in error.object[error.start : error.end]), error.end


codecs.register_error("swingby", _spell_out)


def _without_controls(text: str) -> str:
    """Replace control characters, so that text from a file cannot command the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def tell(message: str) -> None:
    click.echo(_without_controls(message), err=True)


def fail(message: str, status: int) -> int:
    tell(f"error: {message}")
    return status


def _print(text: str) -> None:
    try:
        click.echo(text)
    except BrokenPipeError:  # the reader has seen enough, and click ends quietly
        raise
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # a broken pipe on Windows
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None

        # Otherwise Python tries the rest of its buffer again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise WriteError(f"cannot write the output: {reason(error)}.") from None


def print_report(report: "Report") -> None:
    """Print it with its heading in bold, and its alarms in red."""

    def styled(text: str, is_alarm: bool, is_bold: bool) -> str:
        text = _without_controls(text)
        if is_alarm:
            return click.style(text, fg="red", bold=True)
        return click.style(text, bold=True) if is_bold else text

    heading = [styled(*piece, is_bold=True) for piece in report.heading_pieces()]
    body = [styled(*piece, is_bold=False) for piece in report.body_pieces()]
    _print("".join(heading + body))


def print_text(text: str) -> None:
    _print(_without_controls(text))


def print_json(data: Any) -> None:
    _print(json.dumps(data, indent=2, allow_nan=False))


@cache
def announce_compiling() -> None:
    from swingby.kernels_jit._simd import on_first_compilation

    on_first_compilation(lambda: tell(COMPILING))


@contextmanager
def progress_bar(label: str) -> Iterator[OnProgress]:
    """A function that shows the share done and a status, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield show_nothing
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = label, BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}")
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task = bar.add_task("", total=1.0, start=False)

    def update(share: float, status: str) -> None:
        bar.start()  # not before, so that the notice of compiling keeps its line
        bar.start_task(task)
        bar.update(task, completed=min(share, 0.99), description=status)

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
