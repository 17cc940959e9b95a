"""Full disks, --force, signals and file systems without locks."""

import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from kills import with_room
from systems import END, INTERRUPT, WINDOWS, posix_only, send, windows_only

import swingby
from swingby.base._system import locks

MARS = "optimize E-Ma --launch 2026-08-01..2027-02-01"
GRID = "porkchop earth mars --launch 2026-10-01..2026-11-01 --tof 200..300 --step 1d"


def command(line, most_bytes=None, **settings):
    """In a process of its own, whose files can grow only so far."""
    usual = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "errors": "replace"}
    usual["encoding"] = "utf-8"
    return subprocess.run([*with_room(most_bytes), *line.split()], **usual | settings)


@pytest.mark.parametrize(
    "line",
    [
        "show g.h5 --csv g.h5",
        "verify a.h5 --out ./a.h5",
        "verify a.h5 --out link.h5",
        "optimize m.toml --out m.toml",
        "optimize m.toml --out b.toml",
        f"{MARS} --launcher c.csv --out c.csv",
        "export a.csv --out a.csv",
    ],
)
def test_no_output_replaces_an_input(cli, line):
    assert cli(f"{MARS} --out a.h5").status == 0
    assert cli(f"{GRID} --max-c3 20 --out g.h5").status == 0
    Path("m.toml").write_text("sequence = 'E-Ma'\nlaunch = '2026-11-01'\nbodies = 'b.toml'")
    Path("b.toml").touch()
    Path("c.csv").write_text("c3,mass\n0,900\n90,100")
    (Path.hardlink_to if WINDOWS else Path.symlink_to)(Path("link.h5"), "a.h5")
    Path("a.csv").hardlink_to("a.h5")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cli(f"{line} --force").refused("is an input too")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_failure_replaces_only_a_failure(cli):
    assert cli(f"{MARS} --max-c3 1 --out a.h5").status == 1
    assert cli(f"{MARS} --max-c3 2 --out a.h5 --force").status == 1
    assert swingby.load("a.h5").mission.max_c3_km2s2 == 2
    assert cli(f"{MARS} --out a.h5 --plot a.svg --force").status == 0
    good = Path("a.h5").read_bytes(), Path("a.svg").read_bytes()
    failed = cli(f"{MARS} --max-c3 1 --out a.h5 --plot a.svg --force")
    assert failed.status == 1
    assert "is kept" in failed.err
    assert "INFEASIBLE" in failed.out
    assert (Path("a.h5").read_bytes(), Path("a.svg").read_bytes()) == good


@pytest.mark.parametrize("name", ["b.bsp", "b.oem", "b.csv --step 1d", "b.pdf", "b.h5"])
def test_a_write_that_runs_out_of_room_leaves_the_old_file(cli, name):
    verb = {".pdf": "plot", ".h5": "verify"}.get(Path(name).suffix, "export")
    line, path = f"{verb} a.h5 --force --out {name}", Path(name.split()[0])
    assert cli(f"{MARS} --out a.h5").status == 0
    assert cli(line).status == 0
    whole = path.read_bytes()
    done = command(line, len(whole) - 700)
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert done.stderr[:6] == "error:"
    assert path.read_bytes() == whole
    assert len(list(Path().iterdir())) == 2


@pytest.mark.skipif(WINDOWS or not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_standard_output_still_leaves_the_result(cli):
    with Path("/dev/full").open("w") as full:
        done = command(f"{MARS} --out a.h5", stdout=full)
    assert done.returncode == 2
    assert "no space left" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    assert swingby.load("a.h5").best.feasible


def test_kernels_work_when_their_cache_has_no_room(tmp_path):
    environment = os.environ | {"SWINGBY_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    done = command("orbit --about earth --r 7000,0,0 --v 0,8,1 --after 1h", 4000, env=environment)
    assert done.returncode == 0
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(
    ("line", "number"),
    [
        (f"{MARS} --stop-at 0", END),
        ("search earth saturn --launch 2030-01-01..2031-01-01", END),
        ("search earth saturn --launch 2030-01-01..2031-01-01", INTERRUPT),
    ],
)
def test_a_signal_stores_the_best_so_far(tmp_path, line, number):
    # The progress of the search is the only sign that it has something to keep.
    code = (
        "import pathlib, swingby._api.work as work, swingby._cli as cli\n"
        "work.Context.show_search = lambda _, now: now.best and pathlib.Path('found').touch()\n"
        "cli.main()"
    )
    words = [sys.executable, "-c", code, *line.split(), "--out", "a.h5"]
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None and not (tmp_path / "found").exists():
                time.sleep(0.05)
            send(process, number)
            process.wait(100)
        finally:
            process.kill()
    result = swingby.load(tmp_path / "a.h5")
    assert process.returncode == 130
    assert result.stop_reason == "interrupted"
    assert result.best.feasible


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, 524])
def test_a_file_system_without_locks(cli, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(locks, "_set", refuse)
    Path("jobs.csv").write_text("sequence,launch\nE-Ma,2026-11-01")
    assert cli(f"{GRID} --out g.h5 --json").json["minima"]
    assert cli("batch jobs.csv --out runs --json").json["jobs"][0]["status"] == "feasible"


def test_a_grid_is_stored_when_hdf5_insists_on_locks(cli):
    environment = os.environ | {"HDF5_USE_FILE_LOCKING": "TRUE"}
    assert command(f"{GRID} --out g.h5", env=environment).returncode == 0
    with Path("g.h5").open("rb+") as held:
        locks.take_lock(held.fileno())
        done = command("show g.h5", env=environment)
    assert done.returncode == 0
    assert done.stdout == cli("show g.h5").out


@windows_only
def test_a_file_that_another_program_holds_is_kept(cli):
    assert cli(f"{MARS} --out a.h5").status == 0
    with Path("a.h5").open("rb") as held:
        before, outcome = held.read(), cli(f"{MARS} --max-tof 200 --out a.h5 --force")
    assert outcome.status == 2
    assert "another program has it open" in outcome.err
    assert Path("a.h5").read_bytes() == before
    assert len(list(Path().iterdir())) == 1


def test_a_path_with_backslashes_in_a_mission_file_is_explained(cli):
    Path("m.toml").write_text('sequence = "E-Ma"\nbodies = "C:\\Users\\me\\bodies.csv"')
    assert cli("optimize m.toml").refused("backslashes needs single quotes")


@posix_only
@pytest.mark.slow(in_ci=True)
def test_names_that_are_not_utf_8(cli):
    name = os.fsdecode(b"caf\xe9")
    Path(f"{name}.csv").write_text("c3,mass\n0,900\n900,100")
    Path(f"{name}.toml").write_text("sequence = 'E-Ma'\nlaunch = '2026-11-01'")
    for line in (
        f"optimize {name}.toml --launcher {name}.csv --out {name}.h5 --plot {name}.svg",
        f"{GRID} --out {name}2.h5",
        f"export {name}.h5 --out {name}.bsp",
        f"batch . --out {name}",
        f"plot {name}",
    ):
        done = command(line)
        assert done.returncode == 0, done.stderr
    done = command(f"{MARS} --kernel {name}.bsp")
    assert done.returncode == 2, done.stderr
    assert "Rename it" in done.stderr, done.stderr
