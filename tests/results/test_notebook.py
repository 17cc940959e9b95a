"""Results as HTML, as pandas tables and as xarray datasets."""

import csv
import pickle
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import swingby
from swingby import InputError
from swingby.astro._readers.definitions import STATES_KEY
from swingby.results._store.porkchop import LazyLayer
from swingby.results._summary import Job

DATA = Path(__file__).parents[1] / "data"
STORED = sorted(path.name for path in [*DATA.glob("*.h5"), DATA / "batch_v1"])
ODD_NAME = "<img src=x> $a$ & \\(b\\)"


def load(name):
    return swingby.load(DATA / name)


class Shown(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.texts, self.open, self.html = set(), [], [], result._repr_html_()
        self.feed(self.html)
        assert not self.open
        assert self.tags <= {
            "div",
            "b",
            "i",
            "br",
            "table",
            "thead",
            "tbody",
            "tr",
            "th",
            "td",
        }

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag != "br":
            self.open += [(tag, dict(attributes).get("class"))]

    def handle_endtag(self, tag):
        assert self.open.pop()[0] == tag

    def handle_data(self, data):
        self.texts.append(data)
        assert "$" not in data or self.open[0][1] == "tex2jax_ignore mathjax_ignore"

    @property
    def text(self):
        return " ".join(self.texts)


def csv_frame(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        names = next(csv.reader(file))
    dates = [name for name in names if name.endswith("utc")]
    return pd.read_csv(path, parse_dates=dates, encoding="utf-8-sig")


def assert_same(ours, theirs):
    for name in theirs:
        if theirs[name].notna().any():
            pd.testing.assert_series_equal(
                ours[name], theirs[name].astype(ours[name].dtype), atol=1e-6
            )


@pytest.mark.parametrize("name", STORED)
def test_a_result_shows_every_word_of_its_report(name):
    result = load(name)
    shown = "".join(Shown(result).text.split())
    assert [word for word in result.report().split() if word not in shown] == []
    assert len(repr(result)) < 1000 and " at 0x" not in repr(result)


def test_what_is_never_stored_shows_itself():
    assert "Semi-major axis" in Shown(swingby.transfer("earth", "mars")).text
    orbit = load("periodic_v5.h5").orbits[0]
    assert f"{orbit.jacobi:.10g}" in Shown(orbit).texts
    path = load("run_v1.h5").best
    assert {f"{path.total_dv_kms:.4f}", path.events[1].utc[:19]} <= set(Shown(path).texts)
    broken = replace(path, feasible=False, violations=("max_c3: too much",))
    assert {"INFEASIBLE", "VIOLATED", " max_c3: too much"} <= set(Shown(broken).texts)


def test_names_stay_text():
    run = load("run_v1.h5")
    events = (*run.best.events[:-1], replace(run.best.events[-1], spelling=ODD_NAME))
    path = replace(run.best, events=events, warnings=(ODD_NAME,))
    run = replace(run, basins=(replace(run.basins[0], trajectory=path),))
    study = swingby.Study(None, [Job(ODD_NAME, "a.h5", '{"command": "lunar"}')], {})
    for result in (path, run, study):
        assert ODD_NAME in Shown(result).text


def test_a_table_of_states_does_not_flood_a_repr():
    days = 11000.0 + np.arange(500)
    rows = np.column_stack([days + 2451544.5, *swingby.state("mars", days)])
    mission = swingby.Mission("earth-rock", bodies={"rock": {STATES_KEY: rows}})
    assert len(repr(mission)) < 400 and "bodies={'rock'" in repr(mission)


def test_long_results_are_cut_short():
    family = load("periodic_v5.h5")
    shown = Shown(replace(family, orbits=family.orbits * 200))
    assert "940 more rows" in shown.text and len(shown.html) < 20_000
    jobs = [Job(f"job {k}", f"{k}.h5", '{"command": "lunar"}') for k in range(3000)]
    study = swingby.Study(None, jobs, {})
    assert "2,940 more" in Shown(study).text and len(Shown(study).html) < 20_000
    assert repr(study) == "Study(folder=None, counts={'pending': 3000})"
    assert study.to_pandas().launch_utc.isna().sum() == 3000


@pytest.mark.parametrize("name", sorted(set(STORED) - {"gtop_v1.h5"}))
def test_columns_have_real_types(name):
    result = load(name)
    frames = [result.to_pandas()]
    if hasattr(result, "best"):
        frames += map(result.best.to_pandas, ("events", "legs", "limits", "segments"))
    assert len(frames[0])
    for frame in frames:
        for column, dtype in frame.dtypes.items():
            assert dtype != np.dtype(object), column
            assert (dtype.kind == "M") == column.endswith("utc"), column


def test_tables_are_those_of_the_csv_files(tmp_path):
    path = load("stay_v2.h5").best
    swingby.export(path, tmp_path / "events.csv")
    assert_same(
        path.to_pandas(), csv_frame(tmp_path / "events.csv").drop(columns=["centre", "frame"])
    )
    family, grid = load("periodic_v5.h5"), load("porkchop_v1.h5").with_limits(max_c3=15)
    for result, frame in ((family, family.to_pandas()), (grid, grid.to_pandas("launch_days"))):
        result.save_csv(tmp_path / "rows.csv", force=True)
        assert_same(frame, csv_frame(tmp_path / "rows.csv"))
    assert grid.with_limits(max_c3=1).to_pandas("launch-days").shape == (0, frame.shape[1])


def test_rows_are_numbered_as_in_reports():
    routes, front, run = load("search_v1.h5"), load("pareto_v1.h5"), load("stay_v2.h5")
    frame = routes.to_pandas()
    on_front = {each["number"]: each["total_dv_kms"] for each in routes.to_dict()["front"]}
    assert frame[frame.on_front].total_dv_kms.to_dict() == on_front
    assert front.to_pandas().tof_days[3] == front.solutions[2].tof_days
    assert run.to_pandas().found.tolist() == [basin.found for basin in run.basins]
    period = replace(run, launch_period=front.solutions[:2]).to_pandas()
    assert period.launch_utc[2] == pd.Timestamp(front.solutions[1].events[0].utc)
    flown = load("verify_v1.h5")
    assert flown.to_pandas().c3_km2s2.to_dict() == {
        "conic": flown.conic.c3_km2s2,
        "n-body": flown.best.c3_km2s2,
    }


def test_segments_cover_their_legs():
    path = load("electric_v5.h5").best
    days = path.to_pandas("segments").groupby("leg").duration_days.sum()
    assert days.tolist() == pytest.approx(path.to_pandas("legs").tof_days.tolist())
    with pytest.raises(InputError, match="Did you mean 'legs'"):
        path.to_pandas("leg")


def test_a_leap_second_and_a_far_year():
    path, texts = load("run_v1.h5").best, ["2016-12-31T23:59:60.500", "2500-06-01T12:00:00.250"]
    events = tuple(replace(path.events[0], utc=text) for text in texts)
    dates = replace(path, events=events).to_pandas().utc.to_numpy()
    assert dates.astype(str).tolist() == ["2016-12-31T23:59:59.999", texts[1]]


def test_a_grid_in_xarray():
    grid = swingby.porkchop(
        "earth", "mars", launch="2300-01-01..2300-01-21", tof=(200, 300), step=10
    )
    cells = grid.to_xarray()
    picked = cells.c3_km2s2.sel(launch_utc="2300-01-11", tof_days=220)
    assert picked == grid.c3_km2s2[1, 2]
    assert picked.units == "km2/s2"
    assert cells.tof_days.units == "day"
    assert swingby.mjd2000(cells.launch_utc) == pytest.approx(grid.launch_mjd2000, abs=1e-9)
    assert (
        swingby.Mission("E-Ma", launch=picked.launch_utc).to_dict()["launch"][:10] == "2300-01-11"
    )


def test_a_stored_grid_is_read_only_where_it_is_used(monkeypatch, tmp_path):
    grid = load("porkchop_v1.h5").sel("2026-10-10..2026-11-30")
    whole, reads, read = grid["c3_km2s2"], [], LazyLayer.__getitem__
    monkeypatch.setattr("swingby.results._notebook._MOST_CELLS_SHOWN", 10)
    monkeypatch.setattr(
        LazyLayer, "__getitem__", lambda *args: reads.append(part := read(*args)) or part
    )
    cells = grid.to_xarray().copy(deep=True)
    assert "6 × 9 cells" in Shown(grid).text and "2026-10-11 to 2026-11-30" in Shown(grid).text
    assert not reads
    assert np.array_equal(cells.c3_km2s2[::-2, [3, 1]], whole[::-2, [3, 1]])
    assert [each.size for each in reads] == [9]
    cells.to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "grid.nc", engine="h5netcdf"), cells)


def test_a_figure_can_still_be_pickled():
    figure = pickle.loads(pickle.dumps(load("gtop_v1.h5").plot()))
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("library", ["pandas", "xarray"])
def test_a_missing_library_is_named(monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    grid = load("porkchop_v1.h5")
    with pytest.raises(InputError, match=rf"needs {library}.*pip install {library}"):
        getattr(grid, f"to_{library}")()
    assert "porkchop" in Shown(grid).text
