"""The number of cores to use, and child processes that end together with all that they start.

A child does work that a thread cannot do. It reads lines of JSON, and answers in them. It ends when
its input closes, so it cannot outlive its parent, however that dies.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any

from swingby.base._errors import concerning
from swingby.base._system.interrupts import interrupts_held
from swingby.base._values import parse_whole

MAX_WORKERS = 1024
POLL_S = 0.1


def worker_count(workers: Any) -> int:
    """The count asked for, or with None all the cores that this process may use."""
    if workers is not None:
        with concerning("workers"):
            return parse_whole(workers, 1, MAX_WORKERS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


if sys.platform == "win32":
    import ctypes

    _EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000

    def _detached(keep: tuple[int, ...]) -> dict[str, Any]:
        # A lock is its own process's here, so a child has no use for `keep`.
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}

    def _lead_process_group() -> None:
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

    def _kill_process_group(process: subprocess.Popen[bytes] | None = None) -> None:
        if process:
            process.kill()
        else:
            os.kill(os.getpid(), signal.SIGTERM)  # which is TerminateProcess

else:

    def _detached(keep: tuple[int, ...]) -> dict[str, Any]:
        """Popen's settings for a child that holds `keep` open, and does not hear Ctrl-C."""
        return {"pass_fds": keep, "start_new_session": True}

    def _lead_process_group() -> None:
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

    def _kill_process_group(process: subprocess.Popen[bytes] | None = None) -> None:
        """Kill a child with all that it has started. Without one, this process is the child."""
        os.killpg(process.pid if process else 0, signal.SIGKILL)


def _how_it_ended(code: int) -> str:
    """How a process ended. Windows' faults are known by their hexadecimal codes."""
    if code < 0:
        return f"was killed by {signal.Signals(-code).name}"
    return f"exited with {code:#x}" if code >= 2**31 else f"exited with {code}"


class CrashError(Exception):
    """Its text says how the child ended."""


def lines_of_parent() -> tuple[Callable[..., Any], Callable[[Any], None]]:
    """In the child: the functions that wait for a message, and that answer.

    The first raises `queue.Empty` if it is given a number of seconds, and they pass.
    """
    answers = os.fdopen(os.dup(1), "w")
    heard = SimpleQueue[str]()
    os.dup2(2, 1)  # whatever a library prints is no answer
    # On Windows a library that loads asks about the standard input, and would wait for its reader.
    lines = os.fdopen(os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    _lead_process_group()

    def listen() -> None:
        for line in lines:
            heard.put(line)
        _kill_process_group()

    def receive(wait_s: float | None = None) -> Any:
        return json.loads(heard.get(timeout=wait_s))

    Thread(target=listen, daemon=True).start()
    return receive, lambda message: print(json.dumps(message), file=answers, flush=True)


def _relay(pipe: IO[bytes], heard: SimpleQueue[bytes]) -> None:
    """Windows cannot wait on a pipe for a limited time. An empty line tells of the end."""
    with suppress(OSError, ValueError):  # it has been closed
        for line in pipe:
            if line.endswith(b"\n"):
                heard.put(line)
    heard.put(b"")


class Child:
    """For one thread. It runs `serve` of a module from first use, and again after it has ended.

    It holds the descriptors `keep` open, and so a lock on them.
    """

    def __init__(self, module: str, keep: tuple[int, ...] = ()) -> None:
        self._module = module
        self._keep = keep
        self._process: Any = None

    def _start(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._heard: SimpleQueue[bytes] | None = None
        code = f"import sys; sys.path[:] = sys.argv[1:]; from {self._module} import serve; serve()"
        with children_ignore_sigterm():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", code, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env=os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"),
                **_detached(self._keep),
            )

    def close(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(OSError), process, self._log:
                _kill_process_group(process)

    def send(self, message: Any) -> None:
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._start()
        with suppress(OSError):  # a broken pipe, of which `answer` will tell
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def answer(self, wait_s: float = POLL_S) -> Any:
        """The next, or None if it does not come within that time."""
        if self._heard is None:
            with interrupts_held():
                self._heard = SimpleQueue()
                Thread(target=_relay, args=(self._process.stdout, self._heard), daemon=True).start()
        try:
            line = self._heard.get(timeout=wait_s)
        except Empty:
            return None
        if not line:
            raise self._crash()
        return json.loads(line)

    def ask(self, message: Any) -> Any:
        """Send a message and wait for its answer. Unlike `answer`, this starts no thread."""
        try:
            self.send(message)
            line = self._process.stdout.readline()
        except BaseException:  # or its late answer would be taken for that of the next message
            self.close()
            raise
        if not line.endswith(b"\n"):
            raise self._crash()
        return json.loads(line)

    def _crash(self) -> CrashError:
        how = _how_it_ended(self._process.wait())
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        self.close()
        return CrashError(f"{how}{last and ': '}{last}")
