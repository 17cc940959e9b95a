"""The command line. Commands import their work late, so that `--help` is quick."""

import atexit
import gc
import os
import sys
from typing import NoReturn

import click

import swingby
from swingby._api.commands import COMMANDS
from swingby._cli import results
from swingby._cli.flags import BySubject, completion
from swingby._cli.requests import batch, command_line
from swingby._cli.terminal import BAD_INPUT, INTERRUPTED, NOTHING_FEASIBLE, fail
from swingby.base._errors import InputError, NoSolutionError
from swingby.base._system.interrupts import every_ending_heard


@click.group(
    cls=BySubject,
    subjects={
        "Design": [
            *(command_line(each) for each in COMMANDS.values() if each.is_job),
            batch,
        ],
        "Stored results": [results.show, results.plot, results.export],
        "Textbook tools": [command_line(each) for each in COMMANDS.values() if not each.is_job],
        "The shell": [completion],
    },
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(swingby.__version__, prog_name="swingby")
def cli() -> None:
    """Optimize gravity-assist trajectories on real ephemerides.

    `swingby COMMAND --help` lists a command's flags.

    \b
    swingby optimize E-J-P --launch 2006-01-01..2006-02-28 --max-tof 3463d
    """


def _run() -> int:
    try:
        with every_ending_heard():
            return cli.main(prog_name="swingby", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        return fail(error.format_message(), BAD_INPUT)
    except InputError as error:
        return fail(str(error), BAD_INPUT)
    except NoSolutionError as error:
        return fail(str(error), NOTHING_FEASIBLE)
    except (click.Abort, KeyboardInterrupt) as error:
        if isinstance(error.__cause__, EOFError):  # click takes it for Ctrl-D, but we never prompt
            raise error.__cause__ from None
        click.echo("interrupted", err=True)
        return INTERRUPTED


def main() -> NoReturn:
    # Our threads do the work, and BLAS would only spin its own beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting Numba's objects on the way out would take a fifth of a second, for nothing.
    atexit.register(gc.freeze)
    # Into a file or a pipe Windows would write its old code page, which loses symbols and names.
    by_code_page = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8" if by_code_page else None, errors="swingby")
    sys.exit(_run())
