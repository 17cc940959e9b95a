from pathlib import Path

import numpy as np
import pytest
from oracles import assert_flies_among_the_planets, spice

import swingby

EXAMPLES = Path(__file__).parents[2] / "examples"


def about(body, event, v):
    """An event's equatorial elements about a body, by CSPICE."""
    number, mu = {"earth": (399, 398600.435507), "moon": (301, 4902.800118)}[body]
    centre = spice().spkgeo(number, (event.mjd2000_tdb - 0.5) * 86400, "ECLIPJ2000", 10)[0]
    state = spice().sxform("ECLIPJ2000", "J2000", 0.0) @ (np.r_[event.r_km, v] - centre)
    return spice().oscelt(state, 0.0, mu)


def test_artemis_1(cli):
    found = cli("lunar --out a.h5 --plot a.png --json", EXAMPLES / "artemis_1.toml").json
    assert found["injection_dv_kms"] == pytest.approx(3.13, abs=0.01)
    assert found["perilune_altitude_km"] == pytest.approx(130, abs=1e-3)
    assert found["events"][1]["utc"][:16] in ("2022-11-21T12:56", "2022-11-21T12:57")
    assert cli("show a.h5 --json").json == found
    path = swingby.load("a.h5").best
    launch, moon = path.events
    low, _, tilt, *_ = about("earth", launch, launch.v_out_kms)
    assert (low, np.degrees(tilt)) == pytest.approx((6578.1366, 28.5), abs=1e-3)
    assert about("moon", moon, moon.v_in_kms)[0] == pytest.approx(1737.4 + 130, abs=1e-2)
    assert_flies_among_the_planets(path)


def test_every_day_of_a_month_has_a_capture():
    run = swingby.lunar("2030-03-01..2030-03-28", tof="3..6", arrival_mode="capture")
    assert [int(day.injection_utc[8:10]) for day in run.opportunities] == list(range(1, 29))
    # Into a 100 km circle, lunar missions pay 0.8 to 0.9 km/s.
    assert all(0.77 < day.capture_dv_kms < 0.9 for day in run.opportunities)
    assert run.best.total_dv_kms == min(day.total_dv_kms for day in run.opportunities)


def test_a_free_return():
    run = swingby.lunar(
        "2026-04-01..2026-04-07",
        arrival_mode="free-return",
        return_altitude=60,
        perilune_altitude=6500,
    )
    assert (len(run.opportunities), run.best.post_launch_dv_kms) == (7, 0)
    back = run.best.events[2]
    assert about("earth", back, back.v_in_kms)[0] == pytest.approx(6378.1366 + 60, abs=1e-2)
    assert_flies_among_the_planets(run.best)


def test_what_cannot_be_flown(cli):
    slow = cli("lunar --launch 2026-04-02 --arrival-mode free-return --tof 5..6")
    assert (slow.status, "INFEASIBLE" in slow.out) == (1, True)
    assert cli("lunar --launch 2025-03-03 --tof 4 --parking-inclination 5").refused("declination")
    assert cli("lunar --launch 2026-04-02 --tof 30").refused("tof", "1 to 8")
    assert cli("lunar --launch 2026-04-02 --return-altitude 60").refused("free-return")


def test_it_is_a_batch_job(cli):
    (row,) = cli("batch --out runs --json", EXAMPLES / "artemis_1.toml").json["jobs"]
    assert (row["sequence"], row["total_dv_kms"]) == ("E-Moon", pytest.approx(3.13, abs=0.01))
