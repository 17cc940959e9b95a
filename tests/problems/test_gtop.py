import json
from pathlib import Path

import numpy as np
import pytest
from oracles import ExactLambert, exact_propagate, spice

import swingby
from swingby.problems import gtop
from swingby.problems._impulsive.gtop import _data

DATA = Path(__file__).parents[1] / "data"
BEST = json.loads((DATA / "gtop_best.json").read_text("utf-8"))


@pytest.mark.parametrize("name", BEST)
def test_random_vectors_agree_with_fcmaes(name):
    with np.load(DATA / "gtop_fcmaes.npz") as data:
        vectors = data[f"{name}_x"]
        right = data[f"{name}_f"]
    # Its Lambert solver works partly in single precision. `gtoc1` is mostly next to 0.
    errors = abs(gtop(name).batch_fitness(vectors) - right) / np.maximum(abs(right), 1)
    assert np.median(errors) < 5e-7
    assert np.mean(errors < 1e-4) >= 0.96


@pytest.mark.parametrize("name", ["cassini1", "gtoc1", "cassini2", "messenger", "rosetta"])
def test_the_best_known_vectors(name):
    assert gtop(name).fitness(BEST[name]["good_x"])[0] == pytest.approx(BEST[name]["good_f"], 1e-3)


def unit(vector):
    return vector / np.linalg.norm(vector)


def planet_state(body, day):
    """In units where the Sun's μ is 1."""
    series = _data()["planet_elements"][body]
    keys = "a_au", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"
    a, e, *angles = (np.polyval(series[key][::-1], 1 + day / 36525) for key in keys)
    elements = [a * 149_597_870.66 * (1 - e), e, *np.radians(angles), 0, 1]
    return np.split(spice().conics(elements, 0), 2)


def exact_messenger(name, x):
    """The objective by CSPICE and mpmath, and the least sine of an arc's angle."""
    bodies = _data()["problems"][name]["sequence"]
    mu = _data()["mu_km3s2"]
    legs = len(bodies) - 1
    kms = mu["sun"] ** 0.5
    day = x[0]
    days, shares, radii, betas = np.split(x[4:], [legs, 2 * legs, 3 * legs - 1])
    r, planet = planet_state(bodies[0], day)
    i = unit(planet)
    k = unit(np.cross(r, planet))
    azimuth = 2 * np.pi * x[2]
    elevation = np.arccos(2 * x[3] - 1) - np.pi / 2
    level = i * np.cos(azimuth) + np.cross(k, i) * np.sin(azimuth)
    vinf = x[1] / kms * (level * np.cos(elevation) + k * np.sin(elevation))
    burns = 0
    sines = []
    for leg, body in enumerate(bodies[1:]):
        time = days[leg] * 86400 * kms
        day = day + days[leg]
        middle, before = exact_propagate(r, planet + vinf, shares[leg] * time)
        r, planet = planet_state(body, day)
        [(after, end)] = ExactLambert(middle, r).solve((1 - shares[leg]) * time)
        burns += np.linalg.norm(after - before) * kms
        sines.append(np.linalg.norm(np.cross(unit(middle), unit(r))))
        i = unit(end - planet)
        speed = np.linalg.norm(end - planet) * kms
        if leg < legs - 1:
            periapsis = radii[leg] * _data()["radius_km"][body]
            turn = 2 * np.arcsin(1 / (1 + periapsis * speed**2 / mu[body]))
            j = unit(np.cross(i, planet))
            side = j * np.cos(betas[leg]) + np.cross(i, j) * np.sin(betas[leg])
            vinf = speed / kms * (i * np.cos(turn) + side * np.sin(turn))
    if name == "messenger":
        return x[1] + burns + speed, min(sines)
    circular = mu["mercury"] / 2640
    return burns + np.sqrt(speed**2 + 2 * circular) - np.sqrt(1.704 * circular), min(sines)


@pytest.mark.parametrize(
    ("name", "x"), json.loads((DATA / "gtop_collinear.json").read_text("utf-8"))
)
def test_optima_with_an_arc_too_straight_for_fcmaes(name, x):
    right, sine = exact_messenger(name, np.array(x))
    assert sine < np.radians(0.01)
    assert gtop(name).fitness(x)[0] == pytest.approx(right, abs=1e-5)


@pytest.mark.parametrize(
    "name",
    [
        "cassini1",
        pytest.param("sagas", marks=pytest.mark.slow(in_ci=True)),
        pytest.param("rosetta", marks=pytest.mark.slow),
    ],
)
def test_the_search_comes_within_half_a_percent(cli, name):
    goal = 1.005 * BEST[name]["best_known"]
    found = cli(f"optimize gtop:{name} --out a.h5 --plot a.png --json").json
    assert found["objective"] == gtop(name).fitness(found["x"])[0] <= goal
    assert found["stop_reason"] == "converged"
    assert found["evaluations"] > 0
    assert cli("show a.h5 --json").json == found


def test_a_negative_objective_can_be_stopped_at():
    run = swingby.optimize(gtop("gtoc1"), stop_at=-1e6)
    assert run.stop_reason == "stop-at"
    assert -1.6e6 < run.objective <= -1e6


def test_bad_requests(cli):
    assert cli("optimize gtop:casini2").refused("Did you mean 'cassini2'")
    assert cli("optimize gtop:sagas --max-c3 3").refused("takes no max_c3")
