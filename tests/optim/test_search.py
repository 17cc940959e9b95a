from pathlib import Path

import numpy as np
import pytest
from oracles import assert_flyable

import swingby
from swingby import Mission, optimize
from swingby.problems import MgaProblem, named

EXAMPLES = Path(__file__).parents[2] / "examples"
# Each from two independent searches, with CSPICE's planets and another Lambert solver.
BEST = {
    "new_horizons": (8.9291, ["2006-01-20", "2007-03-01", "2015-07-15"]),
    "bepicolombo": (9.9112, ["2020-04-09", "2020-10-13", "2021-08-09", "2021-10-05"]),
    "voyager_2": (6.7756, ["1977-09-02", "1979-07-22", "1981-09-14", "1986-02-14", "1989-09-19"]),
}


@pytest.mark.parametrize("name", BEST)
def test_headline_missions(cli, name):
    found = cli("optimize --json", EXAMPLES / f"{name}.toml").json
    assert found == cli(f"optimize {name.replace('_', '-')} --json").json
    assert found["total_dv_kms"] == pytest.approx(BEST[name][0], abs=1e-4)
    assert [event["utc"][:10] for event in found["events"]] == BEST[name][1]
    assert_flyable(found)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow(in_ci=True) if name == "bepicolombo" else ())
        for name in BEST
    ],
)
def test_every_seed_finds_them(name):
    problem = named(name)
    for seed in range(1, 7):
        best = optimize(problem, seed=seed).best
        assert best.total_dv_kms == pytest.approx(BEST[name][0], abs=0.005)
        # Its dates, as printed, still meet the limits that it sits on.
        assert swingby.evaluate(problem.mission, [event.utc for event in best.events]).feasible


def test_the_known_false_basin_is_reported():
    run = optimize(named("bepicolombo"))
    assert pytest.approx(11.41, abs=0.005) in [basin.objective for basin in run.basins]
    for basin in run.basins:
        assert basin.trajectory.feasible
        assert_flyable(basin.trajectory.to_dict())
    assert 2 < run.basins[0].found < run.restarts
    counts, values = np.transpose(run.history)
    assert (np.diff(counts) > 0).all()
    assert (np.diff(values) < 0).all()


@pytest.mark.slow(in_ci=True)
def test_a_seed_fixes_the_result_whatever_the_workers():
    one, three = (optimize(named("bepicolombo"), seed=5, workers=count) for count in (1, 3))
    assert one == three
    assert one.evaluations != optimize(named("bepicolombo"), seed=6).evaluations


@pytest.mark.parametrize(
    "options",
    [
        {"objective": "dv", "arrival_mode": "capture"},
        {"objective": "post-launch-dv", "arrival_mode": "rendezvous", "max_c3": 12},
        {"objective": "c3", "max_dla": 15, "max_arrival_vinf": 3},
        {"objective": "tof", "max_c3": 20, "min_sun_distance": 0.98},
    ],
)
def test_each_objective_beats_a_dense_grid(options):
    problem = MgaProblem(Mission("E-Ma", launch="2026-01-01..2031-12-31", max_tof=500, **options))
    axes = np.linspace(*problem.get_bounds(), 1000).T
    least = problem.batch_fitness(np.stack(np.meshgrid(*axes), -1)).min()
    run = optimize(problem)
    assert run.best.feasible
    assert 0.99 * least < run.basins[0].objective <= least


@pytest.mark.slow
def test_a_wide_window_does_as_well_as_each_of_its_years():
    def least(first, last):
        launch = f"{first}-01-01..{last}-01-01"
        return optimize(Mission("E-V-E-J", launch=launch, max_tof="6y")).best.total_dv_kms

    yearly = [least(year, year + 1) for year in range(2036, 2040)]
    assert least(2036, 2040) == pytest.approx(min(yearly), abs=0.005)


def test_fixed_dates_and_leg_bounds_hold():
    mission = Mission("E-J-P", launch="2006-01-19", leg_tof="400,3000..3100", arrive=(5600, 5650))
    best = optimize(mission).best
    assert best.feasible
    assert best.events[0].utc == "2006-01-19T00:00:00.000"
    assert best.legs[0].tof_days == pytest.approx(400)
    assert best.events[-1].mjd2000_tdb <= 5650


def test_an_automatic_bound_that_binds_is_noted():
    run = optimize(Mission("E-J", launch="2030-01-01..2031-01-01", objective="tof"))
    assert "--leg-tof" in run.notes[0]


def test_no_limit_on_the_flight_time_allows_all_that_a_limit_does():
    mission = Mission("E-V-E-S", launch="2036")
    without, limited = (MgaProblem(each) for each in (mission, mission.replace(max_tof="20y")))
    assert (without.get_bounds()[1] >= limited.get_bounds()[1]).all()


def test_the_default_bounds_are_stated_as_an_option_that_repeats_them(cli):
    note = cli("optimize E-Ma --launch 2033 --json").json["notes"][0]
    assert "default bounds" in note
    stated = MgaProblem(Mission("E-Ma", launch="2033", leg_tof=note.split()[-1].rstrip(".")))
    default = MgaProblem(Mission("E-Ma", launch="2033"))
    assert np.array(stated.get_bounds()) == pytest.approx(np.array(default.get_bounds()), abs=0.5)


def test_default_bounds_that_cut_nothing_off_are_not_stated():
    run = optimize(Mission("E-Ma", launch="2033", max_tof="2y"))
    assert not any("default bounds" in note for note in run.notes)


def test_a_burn_model_launches_as_fast_as_the_ballistic_one():
    mission = Mission("E-J", launch="2031", max_tof="250d")
    ballistic = optimize(mission).best
    assert ballistic.events[0].vinf_out_kms > 17
    assert optimize(mission.replace(model="dsm")).best.total_dv_kms < ballistic.total_dv_kms + 0.001


def test_reasons_to_stop():
    problem = named("bepicolombo")
    early = optimize(problem, stop_at=12)
    assert early.stop_reason == "stop-at"
    assert early.best.total_dv_kms <= 12
    assert early == optimize(problem, stop_at=12, workers=1)
    missed = optimize(named("new-horizons"), stop_at=1, time_limit=0.5)
    assert missed.stop_reason == "time-limit"
    assert missed.best.feasible
    assert optimize(problem, time_limit=1e-6).stop_reason == "time-limit"


def test_nothing_feasible(cli):
    outcome = cli("optimize E-S --launch 2030-01-01..2031-12-31 --max-c3 30 --max-tof 3y --json")
    assert outcome.status == 1
    assert not outcome.json["feasible"]
    assert 110 < outcome.json["c3_km2s2"] < 135
    assert all(words in outcome.err for words in ("max_c3", "over the limit of 30", "What to try"))
