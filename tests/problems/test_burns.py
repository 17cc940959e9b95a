"""Any number of burns on a leg, and Lawden's primer vector."""

import re

import numpy as np
import pytest
from oracles import MU_SUN, assert_flyable, spice

import swingby
from swingby import Mission
from swingby.problems._impulsive.primer import primer_notes
from swingby.problems._requests.mission import itinerary_of

VENUS = {
    "launch": "2030-01-01",
    "arrive": "2031-03-01",
    "arrival_mode": "rendezvous",
    "model": "dsm",
}


def largest_primer(path):
    return max(leg.primer_max for leg in path.legs)


def test_a_second_burn_pays_where_the_primer_passes_one(tmp_path):
    none, one, two, three = (
        swingby.optimize(Mission("E-V", burns_per_leg=count, **VENUS)) for count in range(4)
    )
    ballistic = swingby.optimize(Mission("E-V", **VENUS | {"model": "mga"})).best
    assert none.best.total_dv_kms == pytest.approx(ballistic.total_dv_kms)
    assert largest_primer(one.best) > 1.1
    assert "--burns-per-leg 2" in "".join(one.notes)
    assert two.best.total_dv_kms < one.best.total_dv_kms - 0.03
    assert [event.kind for event in two.best.events].count("dsm") == 2
    assert largest_primer(two.best) == pytest.approx(1, abs=2e-3)
    assert three.best.total_dv_kms == pytest.approx(two.best.total_dv_kms, abs=1e-4)
    assert_flyable(two.best.to_dict())
    two.save(tmp_path / "a.h5")
    assert swingby.load(tmp_path / "a.h5") == two
    assert one.plot_primer(tmp_path / "a.png").axes[0].lines
    assert swingby.verify(two).best.feasible


def test_the_primer_tells_what_a_small_burn_would_save():
    """Move a point of the path, join it to both ends anew, and count all three burns."""
    path = swingby.evaluate(Mission("E-Ma", arrival_mode="rendezvous"), "2026-10-15,2028-01-15")
    start, end = path.events
    (leg,) = path.legs
    before_s = (leg.primer_max_mjd2000_tdb - start.mjd2000_tdb) * 86400
    middle = spice().prop2b(MU_SUN, [*start.r_km, *start.v_out_kms], before_s)[:3]
    ways = np.random.default_rng(0).normal(size=(200_000, 3)) * [1, 1, 0.2]
    moved = middle + 100 * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    v1, v_in, _ = swingby.lambert(start.r_km, moved, before_s, MU_SUN)
    v_out, v2, _ = swingby.lambert(moved, end.r_km, leg.tof_days * 86400 - before_s, MU_SUN)
    circular2 = 398600.435507 / 6578.1366
    launch = np.sqrt(((v1 - start.v_body_kms) ** 2).sum(axis=1) + 2 * circular2) - circular2**0.5
    saved = path.total_dv_kms - launch - np.linalg.norm(v2 - end.v_body_kms, axis=1)
    assert leg.primer_max > 1.5
    assert (saved / np.linalg.norm(v_out - v_in, axis=1)).max() == pytest.approx(
        leg.primer_max, rel=0.01
    )


def test_the_primer_of_an_optimum_through_a_flyby_stays_under_one():
    options = {"launch": "2011-07-15..2011-08-31", "max_tof": 1800, "model": "dsm", "max_c3": 31.1}
    path = swingby.optimize(Mission("E-E-J", objective="post-launch-dv", **options)).best
    burn = path.events[1]
    way = np.subtract(burn.v_out_kms, burn.v_in_kms) / burn.dv_kms
    assert path.legs[1].primer == pytest.approx(way, abs=0.01)
    assert largest_primer(path) == pytest.approx(1, abs=0.01)


def test_a_limit_on_its_size_splits_a_burn():
    options = VENUS | {"burns_per_leg": 3, "max_burn": 1.5}
    path = swingby.optimize(Mission("E-V", **options)).best
    assert path.feasible
    assert max(event.dv_kms for event in path.events[1:]) <= 1.5
    assert_flyable(path.to_dict())


def test_a_burn_just_after_a_flyby_is_warned_of():
    problem = swingby.problems.DsmProblem(Mission("E-V-Ma", launch="2028", max_tof=900))
    x = np.mean(problem.get_bounds(), axis=0)
    x[:8] = swingby.mjd2000("2028-03-20"), 4, 0.5, 0.5, 170, 200, 0.5, 1 / (24 * 200)
    assert any("after a flyby" in text for text in problem.trajectory(x).warnings)


def test_advice_on_burns_always_asks_for_more():
    """The ballistic flight stands for one whose burns are unused, with a primer over 1."""
    mission = Mission("E-V-V-Me", launch="2031", max_tof=1100, model="dsm", arrival_mode="capture")
    ballistic = swingby.optimize(mission.replace(model="mga")).best
    assert largest_primer(ballistic) > 1.1
    assert not list(primer_notes(itinerary_of(mission), ballistic))
    (note,) = primer_notes(itinerary_of(mission.replace(burns_per_leg=0)), ballistic)
    assert re.search(r"--burns-per-leg [01,]*1", note)


@pytest.mark.parametrize(("year", "days", "most_kms"), [(2031, 400, 3.0), (2033, 200, 2.6)])
def test_a_burn_does_not_take_the_place_of_the_launch(year, days, most_kms):
    """With no C3 at all, a craft would trail Earth and burn inside its sphere of influence."""
    limits = {"launch": str(year), "max_tof": days, "max_post_launch_dv": most_kms}
    run = swingby.optimize(Mission("E-V", model="dsm", objective="c3", **limits))
    ballistic = swingby.optimize(Mission("E-V", objective="c3", **limits)).best
    assert run.best.feasible
    assert run.best.sound
    assert 0.25 <= run.best.c3_km2s2 < ballistic.c3_km2s2
    burn = run.best.events[1]
    earth_km = swingby.state("earth", burn.mjd2000_tdb)[0]
    assert np.linalg.norm(burn.r_km - earth_km) > 925_000
    again = swingby.problems.DsmProblem(run.mission).trajectory(run.basins[0].x)
    assert again.total_dv_kms == pytest.approx(run.best.total_dv_kms, abs=1e-9)
    assert swingby.verify(run).best.total_dv_kms == pytest.approx(run.best.total_dv_kms, abs=0.05)


LOW_C3 = {
    "launch": "2031",
    "max_tof": 400,
    "max_post_launch_dv": 3,
    "model": "dsm",
    "objective": "c3",
}


def test_no_later_stage_moves_a_burn_back_to_the_planet():
    mission = Mission("E-V", **LOW_C3)
    run = swingby.optimize(mission)
    dates = [event.utc[:16] for event in run.best.events if event.body]
    flights = {
        "warm start": swingby.optimize(mission, start_from=run).best,
        "on the limit": swingby.optimize(mission.replace(max_c3=0.25)).best,
        "search": swingby.search("earth", "venus", max_flybys=0, **LOW_C3).best,
        "evaluate": swingby.evaluate(mission, dates),
    }
    for name, path in flights.items():
        assert path.sound, name
        assert path.c3_km2s2 == pytest.approx(0.25, abs=1e-3), name
    days = swingby.optimize(mission.replace(launch_period="5d")).launch_period
    assert [path.sound for path in days] == [True] * 5
