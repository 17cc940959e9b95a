"""The errors that users meet, and the words by which a report flags a bad result."""

from collections.abc import Iterable

_LISTED = 1000
# What the terminal, notebooks and pages show in red, as patterns for Python and JavaScript alike.
# A user's name for a job or a body may hold the same words, so they count only where a report puts
# them: an alarm opens a fact, a remark or a cell of a status column, and a verdict ends a heading.
ALARM = (
    r"^(INFEASIBLE|VIOLATED|OUTSIDE THE MODEL|NOT CONVERGED|NOT BOUND|INTERRUPTED|FAILED|CRASHED"
    r"|TIMEOUT|IMPACT)\b"
)
BAD_VERDICT = r"((?<=:\s)(?:INFEASIBLE|NOT CONVERGED)\b(?![^→]*→)|OUTSIDE THE MODEL$)"


class InputError(ValueError):
    """A request, value or file that cannot be used. The message says why."""

    __module__ = "swingby"

    # The key or the file that the message begins with, if it has one.
    subject: str | None = None


class UnknownBodyError(InputError):
    """A word that names no body."""


class WriteError(InputError):
    """The system refused a write, as it does when a disk is full."""


class NoSolutionError(ValueError):
    """A problem that is well formed but has no answer. The message says why."""

    __module__ = "swingby"


def all_of(messages: Iterable[str]) -> InputError:
    """One error that lists several, each once."""
    lines = list(dict.fromkeys(messages))
    if len(lines) == 1:
        return InputError(lines[0])
    shown = [f"there are {len(lines):,} errors:", *lines[:_LISTED]]
    if len(lines) > _LISTED:
        shown.append(f"and {len(lines) - _LISTED:,} more.")
    return InputError("\n  ".join(shown))


def quote(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, word: object, choices: Iterable[str], most: int = _LISTED) -> InputError:
    """The error for a word that is not among `choices`, naming the nearest that is."""
    from difflib import get_close_matches

    names = list(choices)
    nearest = get_close_matches(str(word)[:100].lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listed = ", ".join(names[:most])
    if len(names) > most:
        listed += f", and {len(names) - most:,} more"
    return InputError(f"unknown {kind} {quote(word)}.{hint} Choose from: {listed}.")


def _about(subject: object, error: InputError) -> InputError:
    error.subject = str(subject)
    error.args = (f"{subject}: {error}",)
    return error


def fault_in(key: str, message: str) -> InputError:
    """The error for a key's value."""
    return _about(key, InputError(message))


class concerning:
    """Put a key or a file's name before any InputError raised within.

    A class, as a generator costs several times as much, and each job of a batch enters dozens.
    """

    def __init__(self, subject: object) -> None:
        self._subject = subject

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            raise _about(self._subject, error) from None
