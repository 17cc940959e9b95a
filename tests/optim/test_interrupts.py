"""Ctrl-C at every single step of the code that waits for threads."""

import signal
import subprocess
import sys
import textwrap
import threading
import time
from itertools import count
from pathlib import Path

import pytest

from swingby.base._system.interrupts import interrupts_held


def run_alone(code):
    """In a process of its own, which can be ended if its threads lock each other out."""
    command = [sys.executable, "-c", textwrap.dedent(code)]
    here = Path(__file__).parent
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, cwd=here)


def at_every_step(work):
    """Run it with Ctrl-C at its first call or return, then at its second, and so on."""
    for place in count():
        steps = count()

        def step(*_, place=place, steps=steps):
            if next(steps) == place:
                signal.raise_signal(signal.SIGINT)

        heard = work(lambda step=step: sys.setprofile(step))
        if next(steps) <= place:
            return place
        assert heard, f"lost at step {place}"


def a_search(begin):
    from swingby.optim._parallel.workers import Workers

    with Workers(2) as workers:
        begin()
        list(workers.results([lambda _: time.sleep(0.002)] * 2))
        sys.setprofile(None)
    return workers.stopped_by == "interrupted"


def a_batch_of_rows(begin):
    import numpy as np

    from swingby.astro._broadcast import in_threads

    try:
        begin()
        in_threads(lambda _: time.sleep(0.002), [np.zeros(2)], 2, 1)
        sys.setprofile(None)
    except KeyboardInterrupt:
        return True
    return False


@pytest.mark.parametrize("work", ["a_search", "a_batch_of_rows"])
def test_no_moment_loses_it_or_locks_the_threads_out(work):
    done = run_alone(f"from test_interrupts import *; {work}(list); print(at_every_step({work}))")
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 100


def test_it_waits_for_the_end_of_a_block():
    steps = []
    with pytest.raises(KeyboardInterrupt), interrupts_held():
        with interrupts_held():
            signal.raise_signal(signal.SIGINT)
        steps.append("main")
        thread = threading.Thread(target=interrupts_held()(lambda: steps.append("other")))
        thread.start()
        thread.join()
    assert steps == ["main", "other"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_command_hears_one_that_lands_in_a_finalizer():
    done = run_alone("""
        import signal, time, swingby._cli as cli

        class Litter:
            def __del__(self):
                signal.raise_signal(signal.SIGTERM)

        def work(**_):
            Litter()
            for _ in range(6000):
                time.sleep(0.01)

        cli.cli.main = work
        cli.main()
    """)
    assert done.returncode == 130
    assert done.stderr == "interrupted\n"


def test_a_command_hears_one_that_lands_in_the_making_of_a_class():
    done = run_alone("""
        import signal, swingby._cli as cli

        class Field:
            def __set_name__(self, owner, name):
                signal.raise_signal(signal.SIGTERM)

        cli.cli.main = lambda **_: type("Record", (), {"field": Field()})
        cli.main()
    """)
    assert done.stderr == "interrupted\n"
    assert done.returncode == 130
