"""A search aims for the Moon, and a result stands beside the flights that would be better."""

import re
from dataclasses import replace

import numpy as np
import pytest
from oracles import assert_flies_among_the_planets, barycentric, spice

import swingby
from swingby import Mission
from swingby._api.comparisons import due_east_note
from swingby._api.optimize import basin_of
from swingby._api.work import Context
from swingby.optim._archive import Archive
from swingby.optim._drive import search_mission
from swingby.optim._parallel.workers import Cores
from swingby.optim._seeds.by_model import space_of
from swingby.optim._settings import Settings
from swingby.problems._by_model import MODELS
from swingby.problems._requests.mission import itinerary_of

TO_JUPITER = {"max_tof": "7y", "arrival_mode": "capture"}
MU_EARTH, MOON_SPHERE_KM = 398600.435507, 66_180


def model_for(mission):
    return MODELS[mission.model](itinerary_of(mission))


def nearest_to_the_moon(flyby):
    """In km and days from perigee, on the flyby's hyperbola as CSPICE flies it."""
    inward, outward = (np.subtract(v, flyby.v_body_kms) for v in (flyby.v_in_kms, flyby.v_out_kms))
    inward, outward = inward / flyby.vinf_in_kms, outward / flyby.vinf_out_kms
    speed_kms = np.sqrt(flyby.vinf_in_kms**2 + 2 * MU_EARTH / flyby.periapsis_km)
    perigee = np.r_[
        flyby.periapsis_km * spice().vhat(inward - outward),
        speed_kms * spice().vhat(inward + outward),
    ]
    passes = []
    for days in np.linspace(-2, 2, 801):
        date = flyby.mjd2000_tdb + days
        moon = (barycentric(301, date) - barycentric(399, date))[:3]
        craft = spice().prop2b(MU_EARTH, perigee, 86400 * days)[:3]
        passes.append((np.linalg.norm(craft - moon), days))
    return min(passes)


@pytest.mark.parametrize(
    ("sequence", "model", "year", "side"),
    [
        ("E-V-E-Moon-J", "mga", 2033, 1),
        ("E-V-Moon-E-J", "mga", 2036, -1),
        ("E-Moon-E-Ma", "dsm", 2030, -1),
    ],
)
def test_the_conic_search_aims_for_the_moon(sequence, model, year, side):
    aimed = model_for(Mission(sequence, model=model, launch=str(year), max_tof="6y"))
    archive = search_mission(aimed, Settings(), Cores(2), lambda _: None)
    events = aimed.trajectory(archive.basins[0].x).events
    (flyby,) = (event for event in events if (event.kind, event.body) == ("flyby", "earth"))
    km, days = nearest_to_the_moon(flyby)
    assert km < MOON_SPHERE_KM
    assert np.sign(days) == side


@pytest.mark.slow(in_ci=True)
def test_a_flyby_of_the_moon_on_the_way_to_jupiter(tmp_path):
    """A flight of 5.946 km/s is known, which passes the Moon at 61,600 km."""
    found = swingby.optimize(Mission("E-V-E-Moon-J", launch="2031", **TO_JUPITER))
    assert found.best.feasible
    assert found.best.total_dv_kms <= 5.946
    assert_flies_among_the_planets(found.best, most_days=200)
    simpler = swingby.optimize(Mission("E-V-E-J", launch="2031", **TO_JUPITER)).best
    words = f"without the Moon, patched conics give a total Δv of {simpler.total_dv_kms:.4f}"
    assert words in found.best.warnings[0]
    found.save(tmp_path / "moon.h5")
    assert "a simpler flight is better" in swingby.load(tmp_path / "moon.h5").report()


@pytest.mark.slow
@pytest.mark.parametrize("sequence", ["E-V-E-Moon-J", "E-V-Moon-E-J"])
@pytest.mark.parametrize("year", range(2028, 2038))
def test_the_n_body_flight_by_the_moon_costs_what_its_conic_does(sequence, year):
    found = swingby.optimize(Mission(sequence, launch=str(year), **TO_JUPITER))
    assert found.best.feasible
    assert found.best.total_dv_kms < found.conic.total_dv_kms + 0.05


@pytest.mark.slow(in_ci=True)
def test_a_gravitational_capture_stands_beside_a_plain_one():
    mission = Mission("E-Ma", launch="2035", arrival_mode="gravitational-capture")
    path = swingby.optimize(mission).best
    plain = swingby.optimize(Mission("E-Ma", launch="2035", arrival_mode="capture")).best
    (loss,) = re.findall(r"better by ([\d.]+) km/s: with --arrival-mode capture", path.warnings[0])
    assert float(loss) == pytest.approx(path.total_dv_kms - plain.total_dv_kms, abs=1e-4)


STEEP = Mission("E-Ma", launch="2033-03-01..2033-06-01", max_tof=400, arrival_mode="capture")


def test_the_cost_of_a_launch_due_east_is_that_of_the_limit():
    run, held = swingby.optimize(STEEP), swingby.optimize(STEEP.replace(max_dla=28.5))
    (cost,) = re.findall(r"--max-dla 28.5 costs ([\d.]+) km/s", " ".join(run.notes))
    assert float(cost) >= held.best.total_dv_kms - run.best.total_dv_kms - 1e-4


def test_no_comparison_follows_a_search_that_was_cut_short():
    run = swingby.optimize(STEEP, stop_at=10)
    assert run.stop_reason == "stop-at"
    assert not any("costs" in note for note in run.notes)


def test_a_better_flight_that_the_comparison_meets_becomes_the_result():
    """A poor flight is passed off as the best, and as steep."""
    model = model_for(Mission("E-Ma", launch="2031-01-01..2031-06-01", max_tof=400))
    x = np.array([swingby.mjd2000("2031-03-25"), 300.0])
    archive, poor = Archive(space_of(model)), basin_of(model, x, model.trajectory(x))
    archive.file(x, poor.objective, [])
    poor = replace(poor, trajectory=replace(poor.trajectory, dla_deg=40.0))
    assert due_east_note(archive, poor, Settings(), Context(Cores(1))) is None
    assert archive.best_score < poor.objective - 0.1
