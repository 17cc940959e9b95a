"""Worked examples from university analyses of these missions. They use rounded constants."""

from pathlib import Path

import numpy as np
import pytest
from oracles import MU_SUN, exact_propagate, spice

import swingby
from swingby.astro._two_body import time_from_periapsis


def near(*values):
    return pytest.approx(values, rel=2e-3)


@pytest.mark.parametrize(
    ("angle", "right"),
    [
        (180, (0.678, 38.58, 997.5, 5.64)),
        (165, (0.698, 38.81, 747.9, 6.95)),
        (150, (0.763, 39.55, 581.3, 10.15)),
    ],
)
def test_earth_to_jupiter(angle, right):
    found = swingby.transfer("earth", "jupiter", angle=angle)
    assert (found.e, found.departure_speed_kms, found.tof_days, found.arrival_vinf_kms) == near(
        *right
    )


@pytest.mark.parametrize(
    ("periapsis", "right", "reaches_pluto"),
    [
        (7.5e4, (157.9, 18.41), True),
        (1e5, (154.6, 18.31), True),
        (1e6, (106.1, 15.59), False),
        (1e7, (33.1, 8.88), False),
    ],
)
def test_jupiter_flybys(periapsis, right, reaches_pluto):
    found = swingby.flyby(
        "jupiter", vinf=swingby.transfer("E", "J").arrival_vinf_kms, periapsis=periapsis
    )
    assert (found.turn_deg, found.after.speed_kms) == near(*right)
    assert (found.after.apoapsis_km > 39.5 * 1.496e8) == reaches_pluto


def test_parkers_first_flyby(cli):
    arc = cli("transfer earth venus --angle 36.762 --json").json
    line = f"flyby venus --vinf {arc['arrival_vinf_kms']} --pump {arc['arrival_pump_deg']}"
    found = cli(f"{line} --periapsis 8480.6 --side leading --plot a.png --json").json
    assert (arc["e"], found["vinf_kms"], found["turn_deg"]) == near(0.658, 22.846, 7.842)
    after = found["after"]
    assert (found["speed_change_kms"], after["e"], after["periapsis_km"]) == near(
        -3.097, 0.703, 2.383e7
    )
    assert Path("a.png").exists()


@pytest.mark.parametrize(
    ("flags", "right"),
    [
        (
            "--a 745761000 --e 0.797783 --mean-anomaly 0.304932 "
            "--epoch 1977-09-08T09:08:17 --at 1979-03-05T12:05:26",
            (145.26, 7.872e8, 12.62),
        ),
        (
            "--a -593237000 --e 2.302740 --mean-anomaly 19.156329 "
            "--epoch 1979-04-24T07:33:03 --at 1980-11-12T23:46:30",
            (70.12, 1.432e9, 20.23),
        ),
    ],
)
def test_voyager_1s_cruise(cli, flags, right):
    found = cli(f"orbit {flags} --json").json
    assert (found["true_anomaly_deg"], found["distance_km"], found["speed_kms"]) == near(*right)


def test_voyager_1_at_jupiter():
    found = swingby.orbit(about="jupiter", a=-1_092_356, e=1.318976)
    assert (found.vinf_kms, found.turn_deg, found.periapsis_km) == near(10.77, 98.61, 348_435)


@pytest.mark.parametrize(("isp", "fraction"), [(300, 0.990), (1500, 0.602), (3800, 0.305)])
def test_hohmann_to_mercurys_perihelion(isp, fraction):
    orbit = {"capture_altitude": 590, "capture_apoapsis_altitude": 11_639, "capture_at": "apoapsis"}
    found = swingby.transfer(
        "earth", "mercury", meet_at="perihelion", parking_altitude=185, isp=isp, **orbit
    )
    assert (found.departure_vinf_kms, found.arrival_vinf_kms) == near(9.354, 7.446)
    assert (found.departure_burn_kms, found.capture_burn_kms, found.total_dv_kms) == near(
        6.662, 6.909, 13.571
    )
    assert (found.propellant_fraction,) == near(fraction)


def test_hohmann_to_the_moon():
    found = swingby.transfer("earth", "moon", parking_altitude=215)
    assert (found.departure_burn_kms, found.tof_days, found.sphere_of_influence_km) == near(
        3.128, 4.98, 66_180
    )
    assert round(found.arrival_vinf_kms, 2) == 0.83


def test_hohmann_from_europa_to_ganymede():
    found = swingby.transfer("europa", "ganymede")
    speeds = found.departure_vinf_kms, found.arrival_vinf_kms
    assert speeds == pytest.approx((1.4939, 1.3283), abs=5e-5)
    assert found.tof_days == pytest.approx(2.625, abs=5e-4)


def test_after_the_wait_the_moons_are_in_phase():
    """Saturn's equator is tilted by 28°, so longitudes in the ecliptic would not do."""
    for day in range(16_000, 16_004):
        found = swingby.transfer("tethys", "rhea", date=day)
        leaving = swingby.state("tethys", day + found.wait_days, centre="saturn")[0]
        meeting = swingby.state("rhea", day + found.wait_days + found.tof_days, centre="saturn")[0]
        assert np.degrees(spice().vsep(leaving, meeting)) > 178


def test_a_flyby_of_titan():
    """With Titan's GM of 8,978.1 km³/s², and its period of 15.945 days."""
    found = swingby.flyby("titan", vinf=3, periapsis=4000)
    turn_deg = 2 * np.degrees(np.arcsin(1 / (1 + 4000 * 3**2 / 8978.1)))
    assert found.turn_deg == pytest.approx(turn_deg, rel=1e-4)
    assert found.before.speed_kms == pytest.approx(2 * np.pi * 1_221_870 / 15.945 / 86400 - 3, 1e-3)


def test_charons_own_mass_counts_in_its_speed():
    speed_kms = np.linalg.norm(swingby.flyby("charon", vinf=1, altitude=100).v_body_kms)
    assert 2 * np.pi * 19_596 / speed_kms / 86400 == pytest.approx(6.3872, abs=1e-3)


def test_near_pluto_only_its_own_gm_acts():
    """That is 869.6 km³/s² in NAIF's gm_de440.tpc, and 975.5 with Charon."""
    arrival = swingby.transfer("earth", "pluto", capture_altitude=200)
    circular_kms = (869.6 / 1388.3) ** 0.5
    burn_kms = np.hypot(arrival.arrival_vinf_kms, 2**0.5 * circular_kms) - circular_kms
    assert arrival.capture_burn_kms == pytest.approx(burn_kms, abs=2e-4)
    assert swingby.flyby("pluto", vinf=1, periapsis=2000).e == pytest.approx(1 + 2000 / 869.6, 3e-4)
    assert swingby.orbit(about="pluto", a=2000).mu_km3s2 == pytest.approx(869.6, rel=3e-4)


def test_an_orbit_outside_charons_is_about_both():
    """Hydra, at 64,738 km, takes 38.2 days."""
    assert swingby.orbit(about="pluto", a=64_738).period_days == pytest.approx(38.2, rel=5e-3)


def test_an_orbit_about_a_moon_that_has_no_ephemeris():
    assert swingby.orbit(about="triton", a=2000).mu_km3s2 == pytest.approx(1428.495, rel=1e-5)


def test_the_phases_lead_there_and_back():
    for target, years in ("mars", 1.8809), ("venus", 0.6152):
        found = swingby.transfer("earth", target, phase=10)
        ours, theirs = 360 / 365.257, 360 / (365.257 * years)
        leave, arrive, back, home = np.cumsum(
            [found.wait_days, found.tof_days, found.stay_days, found.tof_days]
        )
        for gap in (10 + theirs * arrive - ours * leave, ours * home - 10 - theirs * back):
            assert gap % 360 == pytest.approx(180, abs=0.2)
    assert swingby.transfer("earth", "mars", date="2026-01-01").departure_utc[:4] == "2026"


def test_the_best_capture_radius_is_the_best():
    best = swingby.transfer("E", "Ma", capture_eccentricity=0.3)
    altitudes = best.best_capture_periapsis_km * np.array([0.9, 1, 1.1]) - 3396.19
    low, least, high = (
        swingby.transfer("E", "Ma", capture_eccentricity=0.3, capture_altitude=km).capture_burn_kms
        for km in altitudes
    )
    assert low > least == pytest.approx(best.best_capture_burn_kms)
    assert high > least


@pytest.mark.parametrize("e", [0, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 3])
def test_the_time_from_periapsis_on_any_conic(e):
    for anomaly in (1e-3, -0.7, 1.9):
        r, _ = exact_propagate(
            [1, 0, 0], [0, np.sqrt(1 + e), 0], time_from_periapsis(1 + e, e, anomaly, 1.0)
        )
        assert np.arctan2(r[1], r[0]) == pytest.approx(anomaly, rel=1e-12)


def test_elements_and_the_sphere_of_influence_by_cspice():
    found = swingby.orbit(r=[1e8, -4e7, 2e7], v=[11, 30, -4], after="-2y")
    low, e, *angles = spice().oscelt([1e8, -4e7, 2e7, 11, 30, -4], 0.0, MU_SUN)[:5]
    assert (found.periapsis_km, found.e) == pytest.approx((low, e))
    assert (found.i_deg, found.raan_deg, found.argp_deg) == pytest.approx(np.degrees(angles))
    flyby = swingby.flyby("earth", vinf=[3, -4, 1], b_plane=[20_000, -9000], date="2030-01-01")
    assert (flyby.b_dot_t_km, flyby.b_dot_r_km) == pytest.approx((20_000, -9000))
    periapsis = [flyby.periapsis_km, 0, 0, 0, flyby.periapsis_speed_kms, 0]
    edge = spice().prop2b(398600.435507, periapsis, flyby.time_in_sphere_days * 43200)
    assert np.linalg.norm(edge[:3]) == pytest.approx(flyby.sphere_of_influence_km)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("transfer earth earth", "different radii"),
        ("transfer 300 42164 --about earth", "6,378 km"),
        ("transfer mars moon", "does not circle"),
        ("transfer europa titan", "europa does not circle saturn"),
        ("transfer titania oberon --date 2045-01-01", "703 with --kernel"),
        ("flyby titn --vinf 3 --altitude 900", "Did you mean 'titan'"),
        ("flyby venus --vinf 5 --periapsis 300", "surface"),
        ("flyby venus --vinf 5", "give one of"),
        ("flyby sun --vinf 5 --altitude 9", "circles nothing"),
        ("orbit --a 1au --e 1.5", "hyperbola a < 0"),
        ("orbit --periapsis 1au --e 2 --true-anomaly 170", "asymptote"),
        ("orbit --r 1e8,0,0 --v 3,0,0", "no orbital plane"),
        ("orbit --r 1,2 --v 1,2,3", "3 numbers"),
    ],
)
def test_bad_input(cli, line, words):
    assert cli(line).refused(words)
