import errno
import os
import signal
import subprocess
from pathlib import Path

import pytest
from kills import (
    STUDY,
    SWINGBY,
    assert_same_results,
    job_processes,
    kill_until_done,
    marked,
    summary,
    wait_for,
    with_room,
)
from systems import WINDOWS

import swingby

EXAMPLES = Path(__file__).parents[2] / "examples"
MARS = 'sequence = "E-Ma"\nlaunch = "2026-08-01..2027-02-01"\n'
ENDLESS = MARS + "stop_at = 0\n"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "study.toml").write_text(STUDY.format(last=2045))
    swingby.batch(folder / "study.toml", folder / "out", workers=1)
    return folder / "study.toml", folder / "out"


def missions(**texts):
    Path("in").mkdir(exist_ok=True)
    for name, text in texts.items():
        Path(f"in/{name}.toml").write_text(text)


def test_every_kind_of_job_gives_what_a_single_run_gives(cli):
    missions(
        mars=MARS + "seed = 4\nplot = 'a.png'",
        tight=MARS + "max_c3 = 1",
        grid=MARS + "command = 'porkchop'",
        flown="command = 'evaluate'\nsequence = 'E-J'\ndates = [2006-01-19, 2007-02-28]",
        gtop="sequence = 'gtop:cassini1'\nstop_at = 6",
        comet="sequence = 'E-67P'\nlaunch_year = 2008\nbodies = 'small.toml'",
        small=(EXAMPLES / "small_bodies.toml").read_text("utf-8"),
    )
    outcome = cli("batch in --out runs")
    assert outcome.status == 0
    assert outcome.err.count("jobs done") == 6
    assert "5 feasible, 1 infeasible" in outcome.out
    assert "plot: for single runs" in outcome.out
    rows = {row["name"]: row for row in summary("runs")}
    single = cli("optimize in/mars.toml --json").json
    assert cli("show --json", Path("runs", rows["mars"]["file"])).json == single
    assert float(rows["mars"]["total_dv_kms"]) == single["total_dv_kms"]
    assert float(rows["grid"]["c3_km2s2"]) == pytest.approx(9.18, abs=0.05)
    assert "max_c3" in rows["tight"]["message"]
    assert cli("show runs --json").json["counts"] == {"feasible": 5, "infeasible": 1}
    assert cli("plot runs").status == 0
    assert Path("runs/summary.png").exists()


def test_a_changed_or_damaged_job_is_run_again_and_nothing_is_lost(cli):
    missions(a=MARS, b=MARS + "max_tof = 300", c=MARS + "max_tof = 200")
    cli("batch in --out runs")
    a, b, c = (Path("runs", row["file"]) for row in summary("runs"))
    stamps = a.stat().st_mtime_ns, b.stat().st_mtime_ns
    missions(a="# the same\n" + MARS.replace("E-Ma", "Earth, Mars"), b=MARS + "max_tof = 250")
    c.write_bytes(c.read_bytes()[:5000])
    Path("runs/journal.jsonl").write_text('{"file": "torn')
    assert cli("batch in --out runs").err.count("jobs done") == 2
    assert (a.stat().st_mtime_ns, b.stat().st_mtime_ns) == stamps
    assert [round(float(row["tof_days"])) for row in summary("runs")][1:] == [250, 200]
    assert swingby.load(c).best.feasible


def test_a_time_out_and_a_crash_are_recorded_and_the_rest_go_on(cli):
    missions(a=ENDLESS, b=ENDLESS + "timeout = 0.3", c=MARS)
    command = [*SWINGBY, "batch", "in", "--out", "runs", "--workers", "1"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, encoding="utf-8", **marked(Path.cwd())
    ) as child:
        worker = wait_for(lambda: job_processes(Path.cwd()))[0]
        assert cli("show runs --json").json["counts"] == {"pending": 3}
        assert cli("batch in --out runs").refused("another batch")
        os.kill(worker.pid, signal.SIGSEGV)  # on Windows that becomes its exit status
        report = child.communicate(timeout=200)[0]
    assert [row["status"] for row in summary("runs")] == ["crashed", "timeout", "feasible"]
    cause = "exited with 11" if WINDOWS else "SIGSEGV"
    assert child.returncode == 1
    assert cause in report
    assert "more than 0.3 s" in report
    assert len(list(Path("runs").glob("*.h5"))) == 1


def test_a_job_that_breaks_is_recorded_and_tried_again(cli):
    missions(a=ENDLESS + "timeout = 0.1", b=MARS)
    for jobs_run in (2, 1):
        outcome = cli("batch in --out runs --workers 1")
        assert outcome.status == 1
        assert outcome.err.count("jobs done") == jobs_run
        assert "a: it took more than 0.1 s" in outcome.out
        assert [row["status"] for row in summary("runs")] == ["timeout", "feasible"]
        assert len(list(Path("runs").glob("*.h5"))) == 1


def test_an_unforeseen_error_is_named_by_its_type(tmp_path, monkeypatch):
    from swingby._batch import runners

    monkeypatch.setattr(runners, "run_request", lambda *_: 1 / 0)
    outcome = runners.attempt({}, tmp_path, None)
    assert outcome == {"status": "failed", "message": "ZeroDivisionError: division by zero"}


@pytest.mark.slow(in_ci=True)
def test_kills_at_random_moments(unbroken, tmp_path):
    assert kill_until_done(unbroken[0], tmp_path / "out", seed=1, most_kills=6) >= 3
    assert_same_results(tmp_path / "out", unbroken[1])


@pytest.mark.slow(in_ci=True)
def test_a_full_disk_stops_the_batch_and_it_resumes(unbroken, tmp_path):
    command = [*with_room(200_000), "batch", unbroken[0], "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 2
    assert "Traceback" not in done.stderr
    assert os.strerror(errno.EFBIG).lower() in done.stderr
    assert len(list((tmp_path / "out").glob("*.h5"))) >= 15
    swingby.batch(unbroken[0], tmp_path / "out")
    assert_same_results(tmp_path / "out", unbroken[1])


def test_a_folder_with_other_peoples_files_is_left_alone(cli):
    missions(a=MARS)
    Path("summary.csv").write_text("mine")
    assert cli("batch in --out .").refused("not ours")
    assert cli("batch in --out summary.csv").refused("is a file")
    assert cli("show in").refused("no batch")
    assert Path("summary.csv").read_text("utf-8") == "mine"


def test_a_name_stays_in_the_folder_and_stays_text(cli):
    names = ["../../up", "=1+1", "/etc/x", "#1", "é" * 300, "A", "a"]
    rows = [f'{name},evaluate,E-Ma,"2026-11-01,2027-09-0{k + 1}"' for k, name in enumerate(names)]
    Path("jobs.csv").write_text("\n".join(["name,command,sequence,dates", *rows]), "utf-8")
    assert cli("batch jobs.csv --out deep/runs --workers 1").status == 0
    assert [row["name"] for row in summary("deep/runs")] == ["../../up", "'=1+1", *names[2:]]
    assert len(list(Path("deep/runs").glob("[!.]*.h5"))) == len(names)
