import csv
import pickle
from pathlib import Path

import numpy as np
import pytest
from oracles import MU_SUN, ExactLambert, spice, spice_state

import swingby
from swingby.results._plot.porkchop import thinned

DATA = Path(__file__).parents[1] / "data"
MARS = {"launch": "2026-08-01..2027-02-01", "arrive": "2027-04-01..2028-02-01"}
HANDBOOK = list(csv.DictReader((DATA / "mars_handbook.csv").read_text("utf-8").splitlines()))


@pytest.fixture(scope="module")
def decade():
    return swingby.porkchop(
        "earth", "mars", launch="2026-01-01..2034-01-01", tof="100..400", step=1
    )


@pytest.mark.parametrize("row", HANDBOOK, ids=lambda row: row["launch"])
def test_nasas_handbook(decade, row):
    days = np.diff(swingby.mjd2000([row["launch"], row["arrive"]]))[0]
    cell = decade.sel(row["launch"], tof=days)
    assert cell["c3_km2s2"].item() == pytest.approx(float(row["c3_km2s2"]), rel=0.012)
    assert cell["vinf_arrive_kms"].item() == pytest.approx(float(row["vinf_arrive_kms"]), abs=0.01)
    if row["dla_deg"]:
        assert cell["dla_deg"].item() == pytest.approx(float(row["dla_deg"]), abs=0.5)


def test_the_minima_are_the_handbooks(decade):
    assert {minimum.opportunity for minimum in decade.minima()} == {1, 2, 3, 4}
    found = {(m.opportunity, m.type, m.least): m for m in decade.minima()}
    # Its rows are the least C3 of types I and II, then the least v∞. 2026's type I is at 180°.
    for number, rows in enumerate((HANDBOOK[3:7], HANDBOOK[7:11], HANDBOOK[11:]), 2):
        for kind in (1, 2):
            energy = found[number, kind, "c3"]
            speed = found[number, kind, "arrival-vinf"]
            assert energy.c3_km2s2 == pytest.approx(float(rows[kind - 1]["c3_km2s2"]), rel=0.012)
            assert speed.vinf_arrive_kms == pytest.approx(
                float(rows[kind + 1]["vinf_arrive_kms"]), abs=0.01
            )


def test_minima_do_not_depend_on_the_step():
    coarse, fine = (swingby.porkchop("E", "Ma", step=step, **MARS) for step in (9, 1))
    one, other = (min(m.c3_km2s2 for m in grid.minima()) for grid in (coarse, fine))
    assert one == pytest.approx(other, abs=1e-7)
    assert one < np.nanmin(fine.c3_km2s2) < np.nanmin(coarse.c3_km2s2)


@pytest.mark.parametrize("objective", ["c3", "arrival-vinf"])
@pytest.mark.parametrize("axis", [{"tof": "150..750"}, {"arrive": "2031-06-01..2033-01-01"}])
def test_cells_match_mpmath_on_cspices_planets(axis, objective):
    options = {"step": "170,200", "max_revs": 1, "objective": objective, "precision": "float64"}
    grid = swingby.porkchop("earth", "venus", launch="2030-01-01..2030-07-01", **axis, **options)
    for i, j in np.ndindex(grid.shape):
        start = grid.launch_mjd2000[i]
        end = start + grid.tof_days[j] if "tof" in axis else grid.arrive_mjd2000[j]
        earth = spice_state("earth", start)
        venus = spice_state("venus", end)
        speed = MU_SUN**0.5
        exact = ExactLambert(earth[:3] / 1e8, venus[:3] / 1e8)
        arcs = []
        for revs in (0, 1):
            for long, (v1, v2) in enumerate(
                exact.solve((end - start) * 86400 * speed / 1e12, revs)
            ):
                out = v1 * speed / 1e4 - earth[3:]
                back = v2 * speed / 1e4 - venus[3:]
                _, rla, dla = spice().recrad(spice().pxform("ECLIPJ2000", "J2000", 0.0) @ out)
                arcs.append((out @ out, np.linalg.norm(back), *np.degrees([dla, rla]), revs, long))
        angle = np.degrees(spice().vsep(earth[:3], venus[:3]))
        names = "c3_km2s2 vinf_arrive_kms dla_deg rla_deg revs long_period transfer_angle_deg"
        right = (
            *min(arcs, key=lambda arc: arc[objective != "c3"]),
            angle if exact.a > 0 else 360 - angle,
        )
        assert [grid[name][i, j] for name in names.split()] == pytest.approx(right, abs=1e-5)


def test_total_dv_is_that_of_evaluate():
    capture = {"arrival_mode": "capture", "capture_altitude": 400}
    cell = swingby.porkchop("E", "Ma", launch="2026-11-01", arrive="2027-09-01", **capture)
    right = swingby.evaluate(swingby.Mission("E-Ma", **capture), "2026-11-01,2027-09-01")
    assert cell["total_dv_kms"].item() == pytest.approx(right.total_dv_kms, rel=1e-6)


def test_cells_without_a_transfer_are_nan_in_every_layer():
    grid = swingby.porkchop("E", "E", launch=(0, 100), arrive=(50, 400), step=10, max_revs=1)
    none = grid.arrive_mjd2000 <= grid.launch_mjd2000[:, None] + 1e-6
    for name in ("c3_km2s2", "dla_deg", "rla_deg", "revs", "transfer_angle_deg", "long_period"):
        assert np.array_equal(np.isnan(grid[name]), none)


def test_axes_step_in_utc_across_a_leap_second():
    grid = swingby.porkchop(
        "E", "Ma", launch="2016-12-30..2017-01-02", tof="200..210", step="12h,5"
    )
    assert [text[11:] for text in swingby.utc(grid.launch_mjd2000)] == [
        *["00:00:00.000", "12:00:00.000"] * 3,
        "00:00:00.000",
    ]
    assert list(grid.tof_days) == [200, 205, 210]


@pytest.mark.parametrize(
    ("body", "year"), [("mars", 2026), ("venus", 2028), ("J", 2031), ("Me", 2028)]
)
def test_the_default_span_holds_the_minimum_and_plots(body, year):
    grid = swingby.porkchop("earth", body, launch=f"{year}-01-01..{year}-12-31")
    assert not min(grid.minima(), key=lambda minimum: minimum.c3_km2s2).on_edge
    assert any("C3" in text.get_text() for text in grid.plot(dla=True).axes[0].texts)


def test_launch_periods(cli):
    line = "porkchop earth mars --launch {launch} --arrive {arrive}".format(**MARS)
    found = cli(f"{line} --max-c3 10 --max-dla 23 --csv days.csv --out a.h5 --json").json
    grid = swingby.load("a.h5")
    c3 = np.where((grid["c3_km2s2"] <= 10) & (abs(grid["dla_deg"]) <= 23), grid["c3_km2s2"], np.inf)
    good = np.isfinite(c3).any(axis=1)
    (period,) = found["launch_periods"]
    assert [period["first_utc"], period["last_utc"]] == list(
        swingby.utc(grid.launch_mjd2000[good][[0, -1]])
    )
    rows = list(csv.DictReader(Path("days.csv").read_text("utf-8").splitlines()))
    assert [row["arrive_utc"] for row in rows] == list(
        swingby.utc(grid.arrive_mjd2000[c3.argmin(axis=1)[good]])
    )
    assert cli("show a.h5 --json").json == found
    assert "none" in cli("show a.h5 --max-c3 5").out


def test_thinning_keeps_the_minima(decade):
    _, (c3,) = thinned(decade._axes, decade._blocks, ["c3_km2s2"], (37, 11))
    assert c3.shape == (37, 11)
    assert c3.min() == decade.c3_km2s2.min()
    assert c3[1, 2] == decade.c3_km2s2[79:158, 56:84].min()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "launch is missing"),
        ("--launch 2026-01-01 --tof 9..20 --arrive 2027-01-01", "not both"),
        ("--launch 2026-01-01 --arrive 2025-01-01", "before the launch"),
        ("--launch 2026-01-01 --step 0", "not above zero"),
        ("--launch 2026-01-01 --tof 1..900y", "2650-01-25"),
        ("--launch 2026-01-01 --precision half", "float32"),
        ("--launch 2026-01-01..2126-01-01 --step 1min --out a.h5", "--step 1h would fit"),
        ("--launch 2026-01-01..2036-01-01 --step 1h", "--out"),
    ],
)
def test_bad_requests(cli, flags, words):
    assert cli(f"porkchop earth mars {flags}").refused(words)
    assert not list(Path().iterdir())


def test_a_grid_in_memory_pickles_after_its_report():
    grid = swingby.porkchop("earth", "mars", launch="2026-10-01..2026-11-01", max_c3=20)
    report = grid.report()
    assert pickle.loads(pickle.dumps(grid)).report() == report
