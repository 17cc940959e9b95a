"""What a page holds, against the result's own data."""

import html
import os
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from page_tools import column, dates_of, figures, views

import swingby
from swingby.base._units import AU_KM
from swingby.results._page import grid as grid_module
from swingby.results._page import rows as rows_module
from swingby.results._page import study as study_module
from swingby.results._page.commands import quoted
from swingby.results._page.document import Page, clock_seconds, write_page

TESTS = Path(__file__).parents[1]
STORED = sorted([*TESTS.glob("data/*.h5"), *TESTS.glob("released/v1/*.h5")])
STORED += [TESTS / "data/batch_v1", TESTS / "released/v1/study"]
MARS = "evaluate E-Ma --dates 2026-11-01,2027-09-01"


def drawn(name, tmp_path):
    result = swingby.load(TESTS / name)
    return result, *views(result.plot(tmp_path / "page.html"))


def series(view, label):
    """Its dates and its values."""
    (own,) = (each for each in view["history"] if each["label"] == label)
    return dates_of(view["seconds"] if own["seconds"] is None else own["seconds"]), own["values"]


def inner_dates(view):
    """The rows that are no event's, at which a state has one value."""
    rows = np.flatnonzero(~np.isin(view["seconds"], [each["seconds"] for each in view["events"]]))
    return rows, dates_of(view["seconds"][rows])


def pasted(cli, command, *more):
    outcome = cli("", *shlex.split(command)[1:], *more)
    assert outcome.status == 0, (command, outcome.err)
    return outcome


@pytest.mark.slow
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_every_stored_result_has_a_page_under_its_reports_heading(path, tmp_path):
    result = swingby.load(path)
    page = result.plot(tmp_path / "page.html")
    assert page == tmp_path / "page.html"
    assert page.stat().st_size < 8e6
    assert result.report().splitlines()[0] in [view["heading"] for view in views(page)]
    assert type(result.report()) is str


@pytest.mark.parametrize("name", ["run_v1", "stay_v2", "electric_v5", "verify_v1"])
def test_a_flight_is_where_its_trajectory_is(name, tmp_path):
    result, view = drawn(f"data/{name}.h5", tmp_path)
    rows, dates = inner_dates(view)
    r, v = result.best.state(dates)
    earth, frame = swingby.state("earth", dates)[0], view["frames"][0]
    assert np.transpose(frame["craft"])[rows] == pytest.approx(r / AU_KM, abs=1e-4)
    ranges = np.linalg.norm(r - earth, axis=1)
    cosines = np.sum(-earth * (r - earth), axis=1) / np.linalg.norm(earth, axis=1) / ranges
    far = ranges > 1e6  # a date's rounding to a second shows at a periapsis
    for label, values, slack in [
        ("Sun distance", np.linalg.norm(r, axis=1) / AU_KM, 1e-4),
        ("Speed", np.linalg.norm(v, axis=1), 2e-3),
        ("Earth range", ranges / AU_KM, 1e-4),
        ("Sun–Earth–craft angle", np.degrees(np.arccos(cosines)), 0.01),
    ]:
        assert series(view, label)[1][rows][far] == pytest.approx(values[far], abs=slack), label
    assert {body["name"].lower() for body in frame["bodies"]} == {"earth", *result.best.sequence}
    for body in frame["bodies"]:
        x, y = body["radius"] * [np.cos(body["angle"]), np.sin(body["angle"])]
        true = swingby.state(body["name"], dates_of(body["seconds"]))[0] / AU_KM
        assert np.column_stack([x, y, body["z"]]) == pytest.approx(true, abs=3e-4)
        assert abs(np.diff(body["angle"])).max() < 1.1
    moments = dates_of(np.array([event["seconds"] for event in view["events"]]))
    true = [event.mjd2000_tdb for event in result.best.events]
    assert swingby.mjd2000(moments) == pytest.approx(true, abs=0.6 / 86400)
    assert sorted(column(view["limits"], "On")) == sorted(x.subject for x in result.best.limits)


def test_thrust_mass_and_power_are_those_of_the_segments(tmp_path):
    result, view = drawn("data/electric_v5.h5", tmp_path)
    segments = result.best.legs[0].segments
    thrusts = [np.linalg.norm(each.thrust_n) for each in segments]
    count, (dates, masses_kg) = len(segments), series(view, "Mass")
    assert swingby.mjd2000(dates[:count]) == pytest.approx(
        [each.mjd2000_tdb for each in segments], abs=1e-5
    )
    assert masses_kg[:count] == pytest.approx([each.mass_kg for each in segments], abs=0.01)
    assert masses_kg[-1] == pytest.approx(result.best.final_mass_kg, abs=0.01)
    assert series(view, "Thrust")[1][:count] == pytest.approx(thrusts, abs=1e-5)
    kw = [each.power_kw or 0 for each in segments]
    assert series(view, "Thrusters' power")[1][:count] == pytest.approx(kw, abs=1e-3)
    on = sum(
        view["seconds"][b] - view["seconds"][a] for a, b, _, s in view["arcs"] if s == "thrust"
    )
    assert on / 86400 == pytest.approx(sum(x.duration_days for x in segments if any(x.thrust_n)))


def test_a_body_whose_kernel_is_gone_keeps_to_its_conic(cli):
    pytest.importorskip("spiceypy")
    probe = swingby.evaluate("E-Ma", "2026-11-01,2027-09-01")
    swingby.export(probe, "probe.bsp")
    dates = "--dates 2026-12-01,2027-06-01"
    assert cli(f"evaluate earth,-999 --kernel probe.bsp {dates} --out a.h5").status == 0
    Path("probe.bsp").rename("gone.bsp")
    assert cli("plot a.h5 --out a.html").status == 0
    body = views("a.html")[0]["frames"][0]["bodies"][1]
    true = probe.state(dates_of(body["seconds"]))[0] / AU_KM
    assert body["radius"] == pytest.approx(np.hypot(*true.T[:2]), abs=1e-4)


def test_a_flybys_hyperbola_turns_by_its_angle_and_has_its_aim(tmp_path):
    result, view = drawn("data/run_v1.h5", tmp_path)
    (flyby,), event = view["flybys"], result.best.events[1]
    assert np.degrees(np.arcsin(1 / np.array(flyby["e"])).sum()) == pytest.approx(event.turn_deg)
    assert flyby["periapsis_km"] - flyby["radius_km"] == pytest.approx(event.altitude_km)
    assert flyby["aim_km"] == [event.b_dot_t_km, event.b_dot_r_km]
    speeds = np.linalg.norm([event.v_in_kms, event.v_out_kms], axis=1)
    assert flyby["triangles"]["speeds_kms"] == pytest.approx(speeds)


def test_a_grazing_flyby_is_aimed_at_the_edge_of_impact(tmp_path):
    figures_ = swingby.flyby("mars", vinf=3, altitude=0.001)
    (flyby,) = views(figures_.plot(tmp_path / "a.html"))[0]["flybys"]
    assert np.hypot(*flyby["aim_km"]) == pytest.approx(flyby["impact_km"], rel=1e-6)
    assert flyby["e"] == pytest.approx([figures_.e] * 2)


def test_a_tour_is_in_radii_and_meets_its_moons(tmp_path):
    result, _, view, *_ = drawn("data/tour_v5.h5", tmp_path)
    frame, (rows, dates) = view["frames"][0], inner_dates(view)
    radii = np.linalg.norm(result.best.state(dates)[0], axis=1) / 71_492
    assert np.linalg.norm(frame["craft"], axis=0)[rows] == pytest.approx(radii, abs=1e-3)
    moons = {body["name"].lower(): body for body in frame["bodies"]}
    for event, shown in zip(result.best.events, view["events"], strict=True):
        if moon := moons.get(event.body):
            x, y, _ = (np.interp(shown["seconds"], view["seconds"], k) for k in frame["craft"])
            far, turn = (
                np.interp(shown["seconds"], moon["seconds"], moon[k]) for k in ("radius", "angle")
            )
            assert (x, y) == pytest.approx((far * np.cos(turn), far * np.sin(turn)), abs=0.02)
            assert abs(moon["z"]).max() < 0.02 * far
    ranges = [event.earth_range_km / AU_KM for event in result.best.events]
    assert series(view, "Earth range")[1][[0, -1]] == pytest.approx(
        ranges[:: len(ranges) - 1], abs=1e-4
    )


def test_a_lunar_flight_is_about_earth_and_about_the_moon(tmp_path):
    result, days, view = drawn("data/lunar_v5.h5", tmp_path)
    about_earth, about_moon = (1e3 * np.linalg.norm(x["craft"], axis=0) for x in view["frames"])
    assert about_earth[0] == pytest.approx(6378.137 + 200, abs=2)
    assert about_moon.min() == pytest.approx(1737.4 + 130, abs=2)
    assert series(view, "Moon range")[1] == pytest.approx(about_moon, abs=2)
    assert series(view, "Δv after launch")[1][-1] == pytest.approx(
        1e3 * result.best.post_launch_dv_kms, abs=0.01
    )
    best = result.opportunities[days["chosen"]]
    assert best.injection_utc == result.best.events[0].utc
    assert days["rows"][days["chosen"]]["detail"] == 0


@pytest.mark.slow
def test_a_lunar_days_command_finds_that_day_again(cli, tmp_path):
    result, days, _ = drawn("data/lunar_v5.h5", tmp_path)
    for row, day in zip(days["rows"], result.opportunities, strict=True):
        again = pasted(cli, row["commands"][0][1], "--json").json
        assert again["total_dv_kms"] == pytest.approx(day.total_dv_kms, abs=3e-3)


@pytest.mark.parametrize("name", ["search_v1", "study_v3", "tour_v5"])
def test_a_rows_commands_open_the_flight_that_it_shows(cli, name):
    stored = Path("-a study", "it's 100% & (more).h5")
    stored.parent.mkdir()
    swingby.load(TESTS / f"data/{name}.h5").save(stored)
    assert cli("plot --out a.html --", stored).status == 0
    view, *flights = views("a.html")
    assert len(flights) == len(view["rows"]) == len(view["table"]["rows"])
    (_, show), (_, plot) = view["rows"][-1]["commands"]
    assert show == f'swingby show "./{stored.as_posix()}" --solution {len(flights)}'
    path = pasted(cli, show, "--json").json
    kms = figures(view["table"], "Total Δv")[-1] / (1e3 if name == "tour_v5" else 1)
    assert kms == pytest.approx(path["total_dv_kms"], abs=1e-4)
    own = views(pasted(cli, plot).out.removeprefix("Wrote ").strip())[0]
    assert own["events"] == flights[-1]["events"]
    assert own["facts"] == flights[-1]["facts"]


def test_a_result_names_a_file_only_once_it_has_one(cli):
    stored = swingby.load(TESTS / "data/pareto_v1.h5")
    front = replace(stored, solutions=stored.solutions[:2])
    row = views(front.plot("a.html"))[0]["rows"][0]
    assert "commands" not in row
    assert "not stored" in row["note"]
    front.save("a.h5")
    assert swingby.load("a.h5") == front
    row = views(front.plot("b.html"))[0]["rows"][0]
    assert row["commands"][0][1] == "swingby show a.h5 --solution 1"


def test_flights_beyond_the_room_keep_their_commands(tmp_path, monkeypatch):
    monkeypatch.setattr(rows_module, "_ROOM_BYTES", 20_000)
    _, view, *flights = drawn("data/pareto_v1.h5", tmp_path)
    assert 1 <= len(flights) < len(view["rows"]) == 20
    assert view["rows"][-1].keys() == {"note", "commands"}


def test_a_batch_shows_every_kind_of_job_and_opens_its_file(cli, tmp_path):
    study, view, *details = drawn("released/v1/study", tmp_path)
    assert column(view["table"], "Job") == [job["name"] for job in study.rows]
    true = [job["total_dv_kms"] for job in study.rows]
    assert figures(view["table"], "Total Δv") == pytest.approx(true, abs=1e-4)
    for job, row in zip(study.rows, view["rows"], strict=True):
        detail = details[row["detail"]]
        assert detail["kind"] == ("sheet" if job["command"] == "porkchop" else "flight")
        if job["command"] != "search":
            assert pasted(cli, row["commands"][0][1]).out.startswith(detail["heading"])
        if job["command"] != "porkchop":
            assert detail["events"][0]["date"][:10] == job["launch_utc"][:10]


def test_a_name_cannot_end_an_element(tmp_path):
    name = "</title></script><script>alert(1)//{{ 7 * 7 }}"
    write_page(Page({"heading": name}), tmp_path / "a.html", False)
    text = (tmp_path / "a.html").read_text("utf-8")
    assert name not in text
    assert html.unescape(re.search("<title>(.*)</title>", text)[1]) == name
    assert views(tmp_path / "a.html") == [{"heading": name}]


def test_a_large_batch_keeps_the_best_flights(tmp_path, monkeypatch):
    monkeypatch.setattr(study_module, "_MOST_OPENED", 1)
    study, view, _ = drawn("data/batch_v1", tmp_path)
    (kept,) = (job for job, row in zip(study.rows, view["rows"], strict=True) if "detail" in row)
    rivals = (job for job in study.rows if job["objective"] == kept["objective"])
    assert kept["objective_value"] == min(
        job["objective_value"] for job in rivals if job["status"] == "feasible"
    )


def test_a_gtop_run_shows_how_its_search_went(tmp_path):
    run, view = drawn("data/gtop_v1.h5", tmp_path)
    assert view["heading"] == run.report().splitlines()[0]
    assert list(zip(*map(view["progress"].get, ("counts", "values")), strict=True))[:-1] == list(
        run.history
    )


def test_a_familys_orbits_start_at_their_states_and_close(tmp_path):
    family, view = drawn("data/periodic_v5.h5", tmp_path)
    for orbit, row in zip(family.orbits, view["rows"], strict=True):
        assert [float(each) for each in row["state"].split(",")] == orbit.state.tolist()
        ends = np.transpose(row["xyz"])[[0, -1]]
        assert ends == pytest.approx(np.tile(orbit.state[:3], (2, 1)), abs=1e-4)


@pytest.mark.parametrize("name", ["l2-halo", "dro"])
def test_orbits_that_pass_under_a_surface_are_marked(name, tmp_path):
    family = swingby.periodic(name, members=12)
    (view,) = views(family.plot(tmp_path / "a.html"))
    strikes = []
    for orbit in family.orbits:
        points = orbit.states(20_001)[:, :3]
        earth_km, moon_km = (
            384_400 * np.linalg.norm(points - [x, 0, 0], axis=1).min()
            for x in (-orbit.mu, 1 - orbit.mu)
        )
        strikes.append(bool(earth_km < 6378 or moon_km < 1737))
    assert any(strikes)
    assert [row.get("tag") == "IMPACT" for row in view["rows"]] == strikes


@pytest.mark.parametrize(
    ("name", "leading"),
    [
        ("search_v1", ["No.", "Sequence", "Total Δv", "Flight"]),
        ("tour_v5", ["No.", "Total Δv", "Flight", "Start"]),
        ("lunar_v5", ["Injection", "Total Δv", "To Moon", "At the Moon"]),
    ],
)
def test_the_deciding_columns_come_first(name, leading, tmp_path):
    _, view, *_ = drawn(f"data/{name}.h5", tmp_path)
    assert [head for head, _ in view["table"]["heads"][:4]] == leading
    assert view["rows"][view["chosen"] if name == "lunar_v5" else 0]["tag"] == "best"


@pytest.fixture(scope="module")
def grid():
    options = {"launch": "2016-01-01..2018-12-31", "tof": "100..500", "step": "2d"}
    return swingby.porkchop("earth", "mars", **options, max_c3=12, arrival_mode="capture")


def test_a_small_grid_is_whole(grid, tmp_path):
    (view,) = views(grid.plot(tmp_path / "a.html"))
    (cells,) = view["sets"]
    for layer in view["layers"]:
        true = np.broadcast_to(grid[layer["key"]], grid.shape).ravel()
        assert np.allclose(cells[layer["key"]], true, 0, 0.51 * 10.0 ** -layer["digits"])
    assert (cells["broken"] == (grid["c3_km2s2"].ravel() > 12)).all()
    # These flights span a leap second, and a date within that one moves to the next.
    arrivals = np.add.outer(grid.launch_mjd2000, grid.tof_days).ravel()[::97]
    late_s = 86400 * (swingby.mjd2000(dates_of(cells["arrive"][::97])) - arrivals)
    assert late_s == pytest.approx(
        1.0 * (np.char.find(swingby.utc(arrivals), ":60.") > 0), abs=0.06
    )


def test_a_thinned_grid_has_the_least_real_cell_of_each_bin(grid, tmp_path, monkeypatch):
    monkeypatch.setattr(grid_module, "_bins", lambda shape: (37, 11))
    (view,) = views(grid.plot(tmp_path / "a.html"))
    assert "Thinned" in dict(view["facts"])
    for cost, cells in zip(
        ("c3_km2s2", "vinf_arrive_kms", "total_dv_kms"), view["sets"], strict=True
    ):
        padded = np.full((37 * 15, 11 * 19), np.inf)
        padded[: grid.shape[0], : grid.shape[1]] = grid[cost]
        least = padded.reshape(37, 15, 11, 19).min(axis=(1, 3)).ravel()
        assert cells[cost] == pytest.approx(least, abs=6e-4)
        rows = np.rint((cells["launch"] - cells["launch"].min()) / 86400 / 2).astype(int)
        rows += round(
            (swingby.mjd2000(dates_of(cells["launch"].min())) - grid.launch_mjd2000[0]) / 2
        )
        columns = np.rint((cells["tof_days"] - 100) / 2).astype(int)
        assert cells["dla_deg"] == pytest.approx(grid["dla_deg"][rows, columns], abs=0.051)


@pytest.mark.parametrize("shape", [(10**4, 10**4), (10**6, 3), (2, 10**6), (2000, 100)])
def test_any_shape_is_thinned_to_what_a_page_holds(shape):
    bins = grid_module._bins(shape)
    assert np.prod(bins) <= 48_000
    assert all(
        min(size, 180) <= count <= min(size, 1200) for count, size in zip(bins, shape, strict=True)
    )


def test_the_clock_keeps_to_utc_round_a_leap_second():
    texts = ["1975-03-04T05:06:07", "2016-12-31T23:59:59.5", "2017-01-01", "2017-01-01T00:00:30"]
    seconds = clock_seconds(swingby.mjd2000(texts)).round(2)
    assert (dates_of(seconds).astype("datetime64[ms]") == np.array(texts, "datetime64[ms]")).all()


@pytest.mark.skipif(os.name == "nt", reason="it asks a POSIX shell")
def test_a_shell_reads_quoted_names_as_they_are():
    names = ["a b", "$HOME", "`id`", "a'b\"c", "é,;&|<>*?~#", "a\\b", "!!", "%PATH%", "a\nb"]
    line = "printf '%s\\0' " + " ".join(map(quoted, names))
    printed = subprocess.run(["sh", "-c", line], capture_output=True, check=True).stdout
    assert os.fsdecode(printed).split("\0")[:-1] == names


def test_commands_and_mission_files_write_pages_and_keep_those_that_exist(cli):
    assert cli(f"{MARS} --plot a.html").out.endswith("Wrote a.html\n")
    assert cli(f"{MARS} --plot a.html").refused("a.html", "--force")
    Path("a.toml").write_text('sequence = "E-Ma"\nplot = "b.HTML"', "utf-8")
    assert cli("evaluate a.toml --dates 2026-11-01,2027-09-01").status == 0
    assert Path("a.html").read_bytes() == Path("b.HTML").read_bytes()
    assert cli("flyby jupiter --vinf 5 --periapsis 1e6 --plot c.html").status == 0
    assert views("c.html")[0]["flybys"][0]["body"] == "Jupiter"


def test_what_cannot_go_with_a_page_is_refused(cli):
    for flag in ("--tisserand", "--primer"):
        assert cli(f"plot unread.h5 {flag} --out a.html").refused(flag, ".png")
    moons = "porkchop io europa --centre jupiter --launch 2031-01-01..2031-01-03 --out a.h5"
    assert cli(f"{moons} --dla --plot a.html").refused("--dla", "moon")
    assert cli(f"{MARS} --plot a.gif").refused(".png", ".html")
    with pytest.raises(swingby.InputError, match="has no page"):
        swingby.load(TESTS / "data/run_v1.h5").plot_tisserand("a.html")
    assert not list(Path().iterdir())


def test_a_grid_with_no_transfer_says_so(tmp_path):
    days = {"launch": "2026-01-01..2026-03-01", "arrive": "2026-01-01..2026-03-01"}
    empty = swingby.porkchop("earth", "mars", **days).sel(
        "2026-02-20..2026-03-01", arrive="2026-01-05"
    )
    assert "No cell has a transfer." in views(empty.plot(tmp_path / "a.html"))[0]["rest"]


@pytest.mark.slow
def test_only_a_page_loads_jinja_and_none_loads_plotly(tmp_path):
    code = """import sys, swingby
run = swingby.load(sys.argv[1])
run.report(), run.plot()
assert "jinja2" not in sys.modules
run.plot(sys.argv[2])
assert "jinja2" in sys.modules and "plotly" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code, STORED[0], tmp_path / "a.html"], check=True)


def test_a_far_flights_sun_angle_shows_each_conjunction(cli):
    assert cli("evaluate E-J-P --dates 2006-01-19,2007-02-28,2015-07-14 --plot a.html").status == 0
    view = views("a.html")[0]
    [angles] = [each["values"] for each in view["history"] if "angle" in each["label"]]
    years = dates_of(view["seconds"]).astype("U4")
    # It heads within 3° of the ecliptic, and passes behind the Sun each December or January.
    assert max(angles[years == str(year)].min() for year in range(2008, 2015)) < 4
