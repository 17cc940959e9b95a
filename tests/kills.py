"""Real batches, killed at random moments. `benchmarks.kills` uses this too."""

import csv
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from systems import END, INTERRUPT, KILL, KILLED, WINDOWS, send

import swingby

SWINGBY = [sys.executable, "-m", "swingby"]
# The child sets its own limit. A `preexec_fn` would fork the test's threads, and may deadlock.
_WITH_ROOM = (
    "import os, resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2);"
    "os.execv(sys.argv[2], sys.argv[2:])"
)
_ENDED_BY_CONSOLE = 0xC000013A  # on Windows, before the command has begun to listen
STUDY = """
[[jobs]]
sequence = "E-Ma"
max_tof = 400
seed = 3
[[jobs]]
sequence = "E-V"
command = "porkchop"
tof = "80..250"
step = "8h"
[sweep]
launch_year = "2030..{last}"
"""


def job_processes(folder):
    """The processes that run jobs for a batch that was started with `marked(folder)`."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            is_job = any("_batch.runners" in word for word in process.cmdline())
            if is_job and process.environ().get("STUDY_FOLDER") == str(folder):
                found.append(process)
    return found


def marked(folder):
    return {"env": os.environ | {"STUDY_FOLDER": str(folder)}}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


def summary(folder):
    with (Path(folder) / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def assert_same_results(folder, reference):
    assert sorted(os.listdir(folder)) == sorted(os.listdir(reference))  # noqa: PTH208
    assert summary(folder) == summary(reference)
    for path in Path(reference).glob("*.h5"):
        ours, right = swingby.load(Path(folder) / path.name), swingby.load(path)
        if isinstance(right, swingby.Porkchop):
            for layer in ("c3_km2s2", "vinf_arrive_kms", "dla_deg", "revs"):
                assert np.array_equal(ours[layer], right[layer], equal_nan=True)
        else:
            assert ours == right


def kill_until_done(source, folder, seed, most_kills):
    """Run a batch, killing it again and again. Give the count of kills."""
    rng, kills = random.Random(seed), 0
    command = [*SWINGBY, "batch", source, "--out", folder, "--workers", "2"]

    def results():
        return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.h5")}

    while True:
        before = results()
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, **pipes, **marked(folder)) as child:
            sent = None
            if kills < most_kills:
                # Mostly while jobs are being finished, and sometimes while the batch is starting.
                if rng.random() < 0.8:
                    wait_for(lambda: len(results()) > len(before) or child.poll() is not None)  # noqa: B023
                    time.sleep(rng.uniform(0, 0.08))
                else:
                    time.sleep(rng.uniform(0.3, 1.2))
                send(child, sent := rng.choice([KILL, KILL, END, INTERRUPT]))
            errors = child.communicate(timeout=300)[1].decode()
        wait_for(lambda: not job_processes(folder), 10)
        assert before.items() <= results().items(), "a finished job was lost or run again"
        if child.returncode == 0:
            return kills
        # An interrupt that passed through an `exec` makes Python end by SIGINT, which is 130 too.
        ends = (130, KILLED, _ENDED_BY_CONSOLE) if WINDOWS else (130, -(sent or 0), -signal.SIGINT)
        assert sent and child.returncode in ends, (child.returncode, errors)
        kills += 1


def with_room(most_bytes):
    """The command, with files that can grow only so far."""
    if most_bytes and WINDOWS:
        pytest.skip("Windows cannot limit the size of a process's files")
    return [sys.executable, "-c", _WITH_ROOM, str(most_bytes), *SWINGBY] if most_bytes else SWINGBY
