import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import pytest

import swingby
from swingby.problems import named

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def run():
    return swingby.optimize(named("bepicolombo"), seed=3)


def test_a_run_comes_back_whole_and_can_be_repeated(run, tmp_path):
    run.save(tmp_path / "run.h5")
    loaded = swingby.load(tmp_path / "run.h5")
    assert loaded == run
    assert swingby.optimize(loaded.mission, **loaded.settings) == run


def test_plain_h5py_can_read_it(run, tmp_path):
    run.save(tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["kind"] == "optimize"
        assert file.attrs["format_version"] == 6
        assert file.attrs["ephemeris"] == "DE440"
        assert file.attrs["time_scale"] == "TDB"
        assert json.loads(file.attrs["request"])["seed"] == 3
        nodes = []
        file.visititems(lambda _, node: nodes.append(node))
        assert all(node.attrs["units"] for node in nodes if isinstance(node, h5py.Dataset))
        assert file["events/r_km"].attrs["units"] == "km"


def test_format_version_1_still_opens(cli):
    run = swingby.load(DATA / "run_v1.h5")
    assert run.mission == named("new-horizons").mission
    assert run.best.total_dv_kms == pytest.approx(8.9291, abs=1e-4)
    assert run.best.events[1].body == "jupiter"
    assert "8.9291" in cli("show", DATA / "run_v1.h5").out


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pareto_v1.h5", "4.3957"),
        ("gtop_v1.h5", "4.930708"),
        ("search_v1.h5", "3.8055"),
        ("verify_v1.h5", "n-body"),
        ("low_thrust_v1.h5", "4.6699 km/s from 220.2 kg"),
        ("lunar_v1.h5", "3.1311"),
        ("batch_v1", "1 feasible"),
    ],
)
def test_every_kind_of_format_version_1_still_opens(cli, name, words):
    assert words in cli("show", DATA / name).out
    assert cli("plot --out a.png", DATA / name).status == 0


def test_format_version_2_still_opens(cli):
    run = swingby.load(DATA / "stay_v2.h5")
    _, arrival, departure, entry = run.best.events
    figures = arrival.dropped_kg, departure.dv_kms, entry.entry_speed_kms, entry.mass_kg
    assert figures == pytest.approx((3000, 1.0552, 11.481, 3893.5), rel=1e-4)
    assert "550.7 d at Mars" in cli("show", DATA / "stay_v2.h5").out
    assert cli("plot --out a.png", DATA / "stay_v2.h5").status == 0
    problem = swingby.load_pickle(DATA / "stay_v2.pickle")
    assert problem.mission == run.mission
    assert problem.fitness(run.to_dict()["x"])[0] == pytest.approx(5.9358, abs=1e-4)


def test_show_repeats_what_was_printed(cli):
    for command in ("optimize voyager-2", "evaluate E-Ma --dates 2026-11-01,2027-09-01 --max-c3 1"):
        printed = cli(f"{command} --out a.h5 --force --json")
        assert printed.status == 0
        assert printed.json == cli("show a.h5 --json").json
    assert "INFEASIBLE" in cli("show a.h5").out


def test_a_file_is_replaced_only_with_force_and_refused_before_the_search(cli, monkeypatch):
    Path("a.h5").write_text("mine")
    with monkeypatch.context() as patch:
        patch.setattr("swingby._api.optimize.search_model", None)
        assert cli("optimize new-horizons --out a.h5").refused("a.h5 exists", "--force")
        assert cli("optimize new-horizons --out no/a.h5").refused("no folder")
        assert cli("optimize new-horizons --plot a.jpg").refused(".png")
    assert Path("a.h5").read_text("utf-8") == "mine"
    assert cli("optimize new-horizons --out a.h5 --force").status == 0
    assert [path.name for path in Path().iterdir()] == ["a.h5"]


def test_a_failed_write_keeps_the_old_file_and_still_prints(cli, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("a.h5").write_text("mine")
    monkeypatch.setattr("os.fsync", full)
    outcome = cli("optimize new-horizons --out a.h5 --force")
    assert outcome.status == 2
    assert "8.9291" in outcome.out
    assert "no space" in outcome.err
    assert [path.read_text("utf-8") for path in Path().iterdir()] == ["mine"]


def test_files_that_are_not_ours(cli):
    assert cli("show a.h5").refused("no such file")
    Path("a.h5").write_text("hello")
    assert cli("show a.h5").refused("not HDF5")
    h5py.File("a.h5", "w").close()
    assert cli("plot a.h5").refused("not a swingby result")
    Path("a.h5").write_bytes((DATA / "run_v1.h5").read_bytes()[:9000])
    assert cli("show a.h5").refused("truncated")
    shutil.copy(DATA / "run_v1.h5", "a.h5")
    with h5py.File("a.h5", "r+") as file:
        del file["events/r_km"]
    assert cli("show a.h5").refused("damaged", "r_km")
    with h5py.File("a.h5", "r+") as file:
        file.attrs["format_version"] = 99
    assert cli("show a.h5").refused("newer format version 99")


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plots(cli, suffix, start):
    assert cli(f"plot --out a.{suffix}", DATA / "run_v1.h5").status == 0
    assert Path(f"a.{suffix}").read_bytes().startswith(start)


def test_the_figure_dates_every_encounter_and_has_an_inset():
    space = swingby.load(DATA / "run_v1.h5").plot().axes[0]
    assert {"Jupiter\n2007-03-01", "Pluto\n2015-07-15"} <= {text.get_text() for text in space.texts}
    assert "Earth\n2006-01-20" in {text.get_text() for text in space.child_axes[0].texts}


def test_results_of_one_layout_share_nothing_but_that(tmp_path):
    """The second file is filled into a copy of the same empty file as the first."""
    first = swingby.load(DATA / "run_v1.h5")
    launch, *rest = first.best.events
    events = (replace(launch, dv_kms=1.25), *rest)
    path = replace(first.best, events=events, violations=("only in the second",))
    second = replace(first, basins=(replace(first.basins[0], trajectory=path), *first.basins[1:]))
    first.save(tmp_path / "before.h5")
    second.save(tmp_path / "second.h5")
    first.save(tmp_path / "after.h5")
    assert swingby.load(tmp_path / "second.h5") == second
    assert (tmp_path / "after.h5").read_bytes() == (tmp_path / "before.h5").read_bytes()


def test_a_lunar_flight_with_no_eclipse_comes_back(tmp_path):
    sunlit = replace(swingby.load(DATA / "lunar_v5.h5"), eclipses=())
    sunlit.save(tmp_path / "a.h5")
    assert swingby.load(tmp_path / "a.h5") == sunlit
