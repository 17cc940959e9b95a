"""`evaluate` at the dates of a report gives that report's flight, and keeps any other dates."""

import re

import numpy as np
import pytest
from oracles import assert_flyable

import swingby
from swingby import Mission
from swingby.problems._itinerary.objectives import OBJECTIVES

MERCURY = Mission("E-V-Me", max_tof=900, arrival_mode="capture")
MERCURY_DATES = ["2039-06-20T01:35", "2041-03-31T06:29", "2041-07-12T16:22"]
SEQUENCES = {
    "mga": ["E-V-Me", "E-V-V-Me", "E-V-E-J", "E-Ma", "E-V-Ma", "E-J-S", "E-Ma-E"],
    "dsm": ["E-Ma", "E-V-Me", "E-V-Ma", "E-V"],
    "low-thrust": ["E-Ma", "E-V", "E-V-Ma"],
    "moons": ["G-Eu", "C-G-Eu", "G-G-Eu", "C-G-Eu-Io"],
    "n-body": ["E-Ma", "E-V-Ma", "E-V-Me"],
}


def printed_dates(result):
    """Those of the stops, from the report's table. An n-body report has the conic's too."""
    rows = re.findall(r"(?m)^(.{0,22}?) (\d{4}-\d\d-\d\d \d\d:\d\d) ", result.report())
    if isinstance(result, swingby.Verification):
        rows = [row for row in rows if "n-body" in row[0]]
    events = zip(rows, result.best.events, strict=True)
    return [date for (_, date), event in events if event.body]


def with_active_limit(mission, rng):
    """The mission with a further limit, or another objective, that moves its optimum."""
    best = swingby.optimize(mission).best
    later_kms = best.post_launch_dv_kms + 0.3
    choices = [
        {"max_c3": 0.95 * best.c3_km2s2},
        {"max_dla": 0.7 * abs(best.dla_deg)},
        {"max_tof": 0.95 * best.tof_days},
        {"objective": "tof", "max_c3": 1.2 * best.c3_km2s2, "max_post_launch_dv": later_kms},
        {"objective": "c3", "max_post_launch_dv": later_kms},
    ]
    limited = mission.replace(**choices[rng.integers(len(choices))])
    return limited if swingby.optimize(limited).best.feasible else mission


def random_mission(kind, seed):
    rng = np.random.default_rng(seed)
    sequence, year = str(rng.choice(SEQUENCES[kind])), rng.integers(2028, 2045)
    legs = sequence.count("-")
    if kind == "moons":
        return Mission(
            sequence,
            centre="jupiter",
            launch=f"{year}-01-01..{year}-01-15",
            max_tof=legs * rng.uniform(6, 14),
            arrival_mode="rendezvous",
        )
    days = legs * rng.uniform(300, 450) + 1100 * (sequence.count("J") + sequence.count("S"))
    options = {"launch": str(year), "max_tof": days, "arrival_mode": "capture"}
    if kind == "low-thrust":
        options |= {"max_tof": days + 100, "arrival_mode": "rendezvous", "model": kind}
        craft = {"mass": 1500, "thrust": 0.3, "isp": 3000, "max_c3": rng.uniform(1, 9)}
        return Mission(sequence, objective=("mass", "tof")[seed % 2], **options, **craft)
    if sequence == "E-Ma-E":
        options |= {"stay": "mars=30..500", "max_tof": 1000, "arrival_mode": "entry"}
    mission = Mission(sequence, model="dsm" if kind == "dsm" else "mga", **options)
    mission = with_active_limit(mission, rng)
    return mission.replace(dynamics="n-body") if kind == "n-body" else mission


def assert_reproduced(mission, dv_kms):
    result = swingby.optimize(mission)
    best, objective = result.best, OBJECTIVES[mission.objective]
    assert best.feasible
    again = swingby.evaluate(mission, printed_dates(result))
    assert again.violations == ()
    assert again.sound == best.sound
    assert again.total_dv_kms == pytest.approx(best.total_dv_kms, abs=dv_kms)
    printed_digit = 10.0**-objective.digits
    tolerance = max(printed_digit, dv_kms * objective.worth)
    assert objective.of(again) == pytest.approx(objective.of(best), abs=tolerance)
    dates, right = ([x.mjd2000_tdb for x in path.events if x.body] for path in (again, best))
    assert dates == pytest.approx(right, abs=61 / 86400)


COUNTS = {"mga": 12, "dsm": 4, "low-thrust": 4, "moons": 4, "n-body": 3}


@pytest.mark.parametrize(
    ("kind", "seed"), [(kind, seed) for kind, count in COUNTS.items() for seed in range(count)]
)
def test_printed_dates_give_the_printed_flight(kind, seed):
    # The solver of low thrust stops within about 0.1 kg of an optimum, which is 2.5 m/s here.
    assert_reproduced(random_mission(kind, seed), 2.5e-3 if kind == "low-thrust" else 5e-4)


@pytest.mark.slow(in_ci=True)
@pytest.mark.parametrize("sequence", ["E-V-E-Moon-J", "E-V-Moon-E-J"])
def test_printed_dates_give_the_printed_flyby_of_the_moon(sequence):
    assert_reproduced(Mission(sequence, launch="2031", max_tof="7y", arrival_mode="capture"), 5e-4)


def test_rounding_does_not_push_a_flyby_under_its_limit():
    """Exactly at these dates, the cheap arcs pass Venus 61 m too low."""
    path = swingby.evaluate(MERCURY, MERCURY_DATES)
    assert path.feasible
    assert path.total_dv_kms == pytest.approx(8.7382, abs=5e-5)
    assert "taken as rounded" in path.warnings[0]
    assert_flyable(path.to_dict())


def test_far_cheaper_arcs_that_just_miss_a_limit_are_named():
    path = swingby.evaluate(MERCURY.replace(min_altitude="venus=310"), MERCURY_DATES)
    assert path.total_dv_kms == pytest.approx(43.7437, abs=5e-5)
    assert "other arcs at these dates give a total Δv of 8.738" in path.warnings[0]
    assert "altitude at flyby 1 (Venus) is 299.94 km" in path.warnings[0]


@pytest.mark.parametrize(
    ("mission", "dates"),
    [
        (Mission("E-J-P"), ["2006-01-19T19:45", "2007-02-28T05:44", "2015-07-14T11:49"]),
        (Mission("E-J-P"), ["2006-01-19", "2007-02-28", "2015-07-14"]),
        (Mission("E-Ma", model="dsm"), ["2026-10-15T03:10", "2028-01-15T17:20"]),
        (Mission("G-Eu", centre="jupiter"), ["2033-01-02T10:11", "2033-01-05T12:13"]),
        (MERCURY, [f"{date}:00.001" for date in MERCURY_DATES]),
    ],
)
def test_other_dates_are_kept(mission, dates):
    path = swingby.evaluate(mission, dates)
    flown = [event.mjd2000_tdb for event in path.events if event.body]
    assert flown == pytest.approx(swingby.mjd2000(dates), abs=1e-10)


def test_a_limit_that_is_broken_by_more_than_rounding_stays_broken():
    path = swingby.evaluate(Mission("E-Ma", max_tof=300), "2026-11-01T00:00,2027-08-28T00:02")
    assert [text.partition(":")[0] for text in path.violations] == ["max_tof"]
