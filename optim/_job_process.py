"""A process that runs jobs one after another, so that a crash or a hang costs only one job.

It reads a line of JSON for each job, and answers in lines of JSON. It ends when its input closes,
so it cannot outlive its parent, however that dies.
"""

import json
import os
import select
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from typing import Any

from swingby.astro._errors import InputError
from swingby.kernels_jit._compile import on_first_compilation, on_loading
from swingby.optim._commands import run_request
from swingby.optim._workers import Cores

Outcome = dict[str, Any]
_POLL_S = 0.1
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def attempt(request: dict[str, Any], path: Path, cores: Cores) -> Outcome:
    """A job's figures, or why it has none."""
    try:
        return run_request(request, path, cores)
    except Exception as error:
        cause = error if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        # The next job could write no more than this one.
        unwritable = isinstance(error, InputError) and isinstance(error.__context__, OSError)
        unwritable &= str(error).startswith("cannot write")
        return {"status": "unwritable" if unwritable else "failed", "message": str(cause)}


def serve() -> None:
    answers, jobs = os.fdopen(os.dup(1), "w"), SimpleQueue[str]()
    os.dup2(2, 1)  # whatever a library prints is no answer

    def answer(message: Any) -> None:
        print(json.dumps(message), file=answers, flush=True)

    def listen() -> None:
        for line in os.fdopen(os.dup(0)):
            jobs.put(line)
        os.killpg(0, signal.SIGKILL)  # with any islands of pygmo's

    Thread(target=listen, daemon=True).start()
    on_first_compilation(lambda: answer("compiling"))
    on_loading(lambda busy: answer("pause" if busy else "go"))
    while True:
        job = json.loads(jobs.get())
        answer("go")
        answer(attempt(job["request"], Path(job["path"]), Cores(job["threads"])))


class JobProcess:
    """For one thread. The process starts on first use, and again after a crash or a time-out.

    It holds the descriptors `keep` open, and so a lock on them.
    """

    def __init__(
        self, keep: tuple[int, ...] = (), on_compiling: Callable[[], None] = lambda: None
    ) -> None:
        self._keep, self._on_compiling = keep, on_compiling
        self._child: Any = None

    def _start(self) -> None:
        self._log, self._heard = tempfile.TemporaryFile(), b""  # noqa: SIM115
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *sys.path],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            pass_fds=self._keep,
            start_new_session=True,  # Ctrl-C is for the parent to hear
            env=os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"),
        )

    def close(self) -> None:
        if child := self._child:
            self._child = None
            with suppress(ProcessLookupError), child, self._log:
                os.killpg(child.pid, signal.SIGKILL)

    def _crash(self) -> Outcome:
        code = self._child.wait()
        how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with {code}"
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        self.close()
        return {"status": "crashed", "message": f"its worker {how}{last and ': '}{last}"}

    def run(
        self,
        request: dict[str, Any],
        path: Path,
        threads: int,
        timeout_s: float | None,
        abandoned: Callable[[], bool],
    ) -> Outcome | None:
        """None if the job was `abandoned`. Loading and compiling do not count against its time."""
        if self._child is None or self._child.poll() is not None:
            self.close()
            self._start()
        line = json.dumps({"request": request, "path": str(path), "threads": threads}) + "\n"
        with suppress(BrokenPipeError):
            self._child.stdin.write(line.encode())
        left_s, running = timeout_s or inf, False
        while not abandoned():
            if left_s <= 0:
                self.close()
                return {"status": "timeout", "message": f"it took more than {timeout_s:g} s"}
            start = monotonic()
            ready = select.select([self._child.stdout], [], [], min(_POLL_S, left_s))[0]
            left_s -= running * (monotonic() - start)
            if ready and not (data := self._child.stdout.read(2**16)):
                return self._crash()
            *lines, self._heard = (self._heard + (data if ready else b"")).split(b"\n")
            for message in map(json.loads, lines):
                if isinstance(message, dict):
                    return message
                if message == "compiling":
                    self._on_compiling()
                running = message == "go"
        self.close()
        return None
