import mpmath as mp
import numpy as np
import pytest
from oracles import MU_SUN, bisect, directions, exact_propagate, relative_error, spice

import swingby
from swingby.astro._flybys import flyby_by_aim_point, flyby_by_periapsis, powered_flyby
from swingby.astro._two_body import elements_and_inverse_axis

MU_VENUS, MU_JUPITER = 324858.592, 126712764.1


@pytest.mark.parametrize("turn", [1e-7, 1e-3, 0.3, 1.5, 2.8, np.pi - 1e-6])
@pytest.mark.parametrize("ratio", [1.0, 1.02, 0.3, 30.0, 1e-3])
def test_powered_flyby_matches_mpmath(turn, ratio):
    out = 5 * ratio * np.array([np.cos(turn), np.sin(turn), 0])
    speeds, angle = (mp.mpf(5), mp.hypot(*out[:2])), mp.atan2(out[1], out[0])

    def lack(log_radius):
        return angle - sum(mp.asin(1 / (1 + mp.exp(log_radius) * v**2 / MU_VENUS)) for v in speeds)

    radius = mp.exp(bisect(lack, -60, 60))
    fast, slow = (mp.sqrt(v**2 + 2 * MU_VENUS / radius) for v in speeds)
    found = powered_flyby([5, 0, 0], out, MU_VENUS)
    assert found.periapsis_km == pytest.approx(float(radius), rel=1e-9)
    assert found.dv_kms == pytest.approx(float(abs(fast - slow)), rel=1e-9, abs=1e-14)
    assert found.turn_rad == pytest.approx(turn, rel=1e-12)


def test_no_turn_means_an_infinite_periapsis():
    found = powered_flyby([5, 0, 0], [7, 0, 0], MU_VENUS)
    assert found.dv_kms == 2.0
    assert found.periapsis_km == np.inf


def test_the_two_kinds_of_flyby_agree():
    rng = np.random.default_rng(1)
    vinf = directions(rng, 300) * rng.uniform(1, 25, (300, 1))
    periapsis, angle = 10 ** rng.uniform(3.8, 5.5, 300), rng.uniform(-np.pi, np.pi, 300)
    out = flyby_by_periapsis(vinf, MU_VENUS, periapsis, angle)
    found = powered_flyby(vinf, out, MU_VENUS)
    assert found.dv_kms.max() < 1e-13
    assert found.periapsis_km == pytest.approx(periapsis, rel=1e-10)
    assert np.arctan2(found.b_dot_r_km, found.b_dot_t_km) == pytest.approx(angle, abs=1e-10)
    again = flyby_by_aim_point(vinf, MU_VENUS, found.b_dot_t_km, found.b_dot_r_km)
    assert relative_error(again, out).max() < 1e-11


def test_an_aim_point_flown_by_mpmath():
    vinf, far = np.array([3.0, -6.0, 2.0]), 1e11
    pole = spice().pxform("J2000", "ECLIPJ2000", 0.0)[:, 2].copy()
    t_axis = spice().ucrss(vinf, pole)
    start = -vinf * far + 9000 * t_axis - 4000 * spice().ucrss(vinf, t_axis)
    flown = exact_propagate(start / MU_VENUS, vinf, 2 * far / MU_VENUS)[1]
    assert relative_error(flyby_by_aim_point(vinf, MU_VENUS, 9000, -4000), flown) < 1e-7


@pytest.mark.parametrize(
    ("vinf", "periapsis", "turn_deg"), [(10.77, 348435, 98.61), (5.64, 1e6, 106.1)]
)
def test_published_turns_at_jupiter(vinf, periapsis, turn_deg):
    out = flyby_by_periapsis([vinf, 0, 0], MU_JUPITER, periapsis, 1.0)
    assert np.degrees(np.arccos(out[0] / vinf)) == pytest.approx(turn_deg, rel=1e-3)


def test_parkers_published_aim_point_gives_its_published_orbit():
    dates = swingby.mjd2000(["2018-08-12T07:31", "2018-10-03T08:44"])
    (earth, venus), (_, planet) = swingby.state(["earth", "venus"], dates)
    arrival = swingby.lambert(earth, venus, np.diff(dates)[0] * 86400, MU_SUN)[1]
    out = flyby_by_aim_point(arrival - planet, MU_VENUS, 8888.040, 1844.023)
    orbit, _ = elements_and_inverse_axis(venus, planet + out, MU_SUN)
    assert np.linalg.norm(planet + out - arrival) == pytest.approx(3.114, rel=2e-3)
    assert (orbit.p / (1 + orbit.e), orbit.e) == pytest.approx((2.482e7, 0.699), rel=2e-3)
    assert np.degrees(orbit[2:5]) == pytest.approx([3.363, 90.146, 56.746], abs=0.1)
