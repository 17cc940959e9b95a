"""A child process that reads lines of JSON and answers in them, for work that a thread cannot do.

It ends when its input closes, so it cannot outlive its parent, however that dies.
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
from queue import SimpleQueue
from threading import Thread
from typing import Any

POLL_S = 0.1


class CrashError(Exception):
    """Its text says how the child ended."""


def lines_of_parent() -> tuple[Callable[[], Any], Callable[[Any], None]]:
    """In the child: the functions that wait for a message, and that answer."""
    answers, heard = os.fdopen(os.dup(1), "w"), SimpleQueue[str]()
    os.dup2(2, 1)  # whatever a library prints is no answer

    def listen() -> None:
        for line in os.fdopen(os.dup(0)):
            heard.put(line)
        os.killpg(0, signal.SIGKILL)  # with any islands of pygmo's

    Thread(target=listen, daemon=True).start()
    return lambda: json.loads(heard.get()), lambda m: print(json.dumps(m), file=answers, flush=True)


class Child:
    """For one thread. It runs `serve` of a module from first use, and again after it has ended.

    It holds the descriptors `keep` open, and so a lock on them.
    """

    def __init__(self, module: str, keep: tuple[int, ...] = ()) -> None:
        self._module, self._keep = module, keep
        self._process: Any = None

    def _start(self) -> None:
        self._log, self._heard = tempfile.TemporaryFile(), b""  # noqa: SIM115
        code = f"import sys; sys.path[:] = sys.argv[1:]; from {self._module} import serve; serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", code, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            pass_fds=self._keep,
            start_new_session=True,  # Ctrl-C is for the parent to hear
            env=os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"),
        )

    def close(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(ProcessLookupError, BrokenPipeError), process, self._log:
                os.killpg(process.pid, signal.SIGKILL)

    def send(self, message: Any) -> None:
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._start()
        with suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def answers(self, wait_s: float = POLL_S) -> list[Any]:
        """Those that have come, after waiting at most that long."""
        if not select.select([self._process.stdout], [], [], wait_s)[0]:
            return []
        if not (data := os.read(self._process.stdout.fileno(), 2**16)):
            raise self._crash()
        *lines, self._heard = (self._heard + data).split(b"\n")
        return [json.loads(line) for line in lines]

    def _crash(self) -> CrashError:
        code = self._process.wait()
        how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with {code}"
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        self.close()
        return CrashError(f"{how}{last and ': '}{last}")
