"""The number of cores to use, and child processes that end together with all that they start."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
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


if sys.platform == "win32":
    import ctypes

    _EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000

    def apart(keep: tuple[int, ...]) -> dict[str, Any]:
        # A lock is its own process's here, so a child has no use for `keep`.
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}

    def head_a_family() -> None:
        """Join a job whose one handle closes when this process ends, and so ends the rest."""
        system = ctypes.WinDLL("kernel32")
        system.CreateJobObjectW.restype = system.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(system.CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, on 64 bits
        limits[4] = _KILL_ON_JOB_CLOSE
        system.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        system.AssignProcessToJobObject(job, ctypes.c_void_p(system.GetCurrentProcess()))

    @contextmanager
    def children_ignore_sigterm() -> Iterator[None]:
        yield

    def end_family(process: subprocess.Popen[bytes] | None = None) -> None:
        if process:
            process.kill()
        else:
            os.kill(os.getpid(), signal.SIGTERM)  # which is TerminateProcess

else:

    def apart(keep: tuple[int, ...]) -> dict[str, Any]:
        """Popen's settings for a child that holds `keep` open, and does not hear Ctrl-C."""
        return {"pass_fds": keep, "start_new_session": True}

    def head_a_family() -> None:
        """In the child. Its new session has seen to that."""

    @contextmanager
    def children_ignore_sigterm() -> Iterator[None]:
        """Processes that this thread starts in the block inherit a mask that keeps SIGTERM out.

        A scheduler sends it to every process of a job. Only the parent may act on it, or it would
        lose the work of its children, and take their end for a crash.
        """
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def end_family(process: subprocess.Popen[bytes] | None = None) -> None:
        """That of a child, or in the child its own."""
        os.killpg(process.pid if process else 0, signal.SIGKILL)


def ending(code: int) -> str:
    """How a process ended. Windows' faults are known by their hexadecimal codes."""
    if code < 0:
        return f"was killed by {signal.Signals(-code).name}"
    return f"exited with {code:#x}" if code >= 2**31 else f"exited with {code}"
