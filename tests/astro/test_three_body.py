"""Right answers: JPL's Three-Body Periodic Orbits catalogue, SciPy, and Jacobi's constant."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import swingby
from swingby import InputError, periodic_orbit, propagate_cr3bp

MU = 0.01215058560962404
# Family, branch by period, x, z, vy, Jacobi constant, period and stability index.
JPL = """
dro 1 0.6831925392047123 0 0.7283024992191515 2.85742257273148 5.033437249489003 1
dro 1 0.9190217947650051 0 0.49926351161298277 3.07014259829965 0.9171425413668087 1
l1-lyapunov 1 0.7869048459678731 0 0.4238229107924027 3.03307097089599 3.777401103833298 237.6363953
l2-lyapunov 1 1.0324181325569035 0 0.6950423248337418 3.01945659801039 4.22843840751005 137.8544562
l2-halo 1 1.18018953769531 0.02661959526447 -0.15983377173328 3.14903225455325 3.409723916242 574.471019
l2-halo 1 1.02252935720441 0.18244450659922 -0.10435995011601 3.04599801919558 1.517803552668 1.33678979
l1-halo 1 0.82429357988948 0.05998471178209 0.17085057273181 3.14573525818275 2.764361521361 705.429380
l1-halo 1 0.89659939543752 0.19928822025123 0.19138883519273 3.00174997234726 1.949498846365 1.90543411
"""  # noqa: E501


def jacobi(states, mu):
    x, y, z, *v = np.moveaxis(states, -1, 0)
    r1, r2 = (np.sqrt((x - place) ** 2 + y * y + z * z) for place in (-mu, 1 - mu))
    return x * x + y * y + 2 * (1 - mu) / r1 + 2 * mu / r2 - sum(each**2 for each in v)


def by_scipy(state, t, mu, **options):
    def rate(_, s):
        a = np.array([s[0] + 2 * s[4], s[1] - 2 * s[3], 0])
        for mass, place in (1 - mu, -mu), (mu, 1 - mu):
            d = s[:3] - [place, 0, 0]
            a -= mass * d / (d @ d) ** 1.5
        return np.r_[s[3:], a]

    return solve_ivp(rate, (0, t), np.array(state), "DOP853", rtol=3e-14, atol=1e-14, **options)


def flights(count, seed):
    rng = np.random.default_rng(seed)
    states = np.array([0.3, 0.8, 0, 0, 0, 0]) + 0.15 * rng.normal(size=(count, 6))
    return states, rng.uniform(-2, 2, count), 10 ** rng.uniform(-7, -0.31, count)


def test_a_batch_is_scipys_and_each_flight_is_its_own():
    states, times, mus = flights(37, 0)
    ends = propagate_cr3bp(states, times, mus)
    for k in range(0, 37, 4):
        assert ends[k] == pytest.approx(by_scipy(states[k], times[k], mus[k]).y[:, -1], abs=1e-10)
        assert np.array_equal(ends[k], propagate_cr3bp(states[k], times[k], mus[k]))
    assert abs(jacobi(ends, mus) - jacobi(states, mus)).max() < 1e-12
    grid = propagate_cr3bp(states[:, None], np.linspace(0, 1, 20), MU, workers=2)
    assert grid.shape == (37, 20, 6)
    assert np.array_equal(grid[:, 0], states)


def test_the_matrices_are_those_of_differences():
    states, times, mus = flights(20, 1)
    matrices = propagate_cr3bp(states, times, mus, stm=True)[1]
    nudges = 1e-6 * np.eye(6)[:, None]
    ahead, behind = (propagate_cr3bp(states + k * nudges, times, mus, 1e-15) for k in (1, -1))
    assert matrices == pytest.approx(
        ((ahead - behind) / 2e-6).transpose(1, 2, 0), rel=1e-5, abs=1e-7
    )
    assert np.linalg.det(matrices) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("t", [9.0, -9.0])
@pytest.mark.parametrize(
    ("until", "direction", "function"),
    [
        (("y", 0), 0, lambda _, s: s[1]),
        (("vx", 0.1), 1, lambda _, s: s[3] - 0.1),
        (("r2", 0.2), -1, lambda _, s: np.linalg.norm(s[:3] - [1 - MU, 0, 0]) - 0.2),
        ("periapsis2", 1, lambda _, s: (s[:3] - [1 - MU, 0, 0]) @ s[3:]),
        ("apoapsis1", -1, lambda _, s: (s[:3] - [-MU, 0, 0]) @ s[3:]),
    ],
)
def test_events_are_scipys(until, direction, function, t):
    state = [0.817, 0.01, 0.02, 0, 0.5067, 0]
    function.direction = direction * np.sign(t)
    right = by_scipy(state, t, MU, events=function).t_events[0][:2]
    options = {"direction": direction} if isinstance(until, tuple) else {}
    _, times = propagate_cr3bp(state, t, MU, until=until, count=[1, 2, 99], **options)
    assert times == pytest.approx([*right, t], abs=1e-9)


def test_a_graze_within_one_step_is_seen():
    state = [0.817, 0.01, 0.02, 0, 0.5067, 0]
    nearest, when = propagate_cr3bp(state, 9, MU, until="periapsis2")
    radius = np.linalg.norm(nearest[:3] - [1 - MU, 0, 0])
    times = propagate_cr3bp(state, 9, MU, until=("r2", radius + 1e-9), count=[2, 3])[
        1
    ]  # it starts inside
    assert times[0] < when < times[1] < times[0] + 1e-3


def test_bad_flights():
    fall = [0.5, 0, 0, 0, -0.5, 0]
    assert np.isnan(propagate_cr3bp([fall, [np.nan] * 6], 2, 0.0)).all()
    for arguments, options, words in [
        ((fall, 2, 0.0), {}, "centre"),
        ((fall[:3], 2, MU), {}, "6 components"),
        ((fall, np.inf, MU), {}, "infinite"),
        ((fall, 1, 4902.8), {}, "share of the mass"),
        ((fall, 1, MU, 0), {}, "tol"),
        ((fall, 1, MU), {"until": ("w", 0)}, "unknown quantity"),
        ((fall, 1, MU), {"until": "periapsis2", "count": 0}, "count"),
    ]:
        with pytest.raises(ValueError, match=words):
            propagate_cr3bp(*arguments, **options)


@pytest.mark.parametrize("row", JPL.strip().splitlines(), ids=lambda row: row[:22])
def test_orbits_are_jpls(row):
    family, branch, *numbers = row.split()
    x, z, vy, constant, period, stability = map(float, numbers)
    found = [periodic_orbit(family, MU, period=period, branch=branch)]
    found += swingby.periodic(
        family, mu=MU, jacobi=constant, period=(period - 0.01, period + 0.01)
    ).orbits
    assert len(found) == 2
    for orbit in found:
        assert [*orbit.state, orbit.jacobi, orbit.period] == pytest.approx(
            [x, 0, z, 0, vy, 0, constant, period], abs=1e-9
        )
        assert orbit.stability == pytest.approx(stability, rel=1e-8)
        assert abs(jacobi(propagate_cr3bp(orbit.state, period, MU), MU) - constant) < 1e-12


def test_the_sun_and_earth():
    orbit = periodic_orbit("l1-halo", 3.0542e-6, period=3.0530728500125566, south=True)
    assert orbit.state[::2] == pytest.approx(
        [0.98891420553289, -0.00300404124834, 0.01011352477519], abs=1e-10
    )


@pytest.mark.parametrize("mu", [9.5e-4, 0.1085])
@pytest.mark.parametrize("name", ["dro", "l2-lyapunov", "l1-halo", "l2-halo"])
def test_other_systems_close_in_scipy(name, mu):
    for orbit in swingby.periodic(name, mu=mu, members=6).orbits[2:4]:
        flown = by_scipy(orbit.state, orbit.period, mu, dense_output=True)
        assert flown.y[:, -1] == pytest.approx(orbit.state, abs=1e-8)
        sizes = np.linalg.norm(
            flown.sol(np.linspace(0, orbit.period, 4001))[:3].T - [1 - mu, 0, 0], axis=1
        )
        assert (sizes.min(), sizes.max()) == pytest.approx(
            (orbit.periapsis, orbit.apoapsis), rel=1e-5
        )


def test_a_period_of_two_members_or_of_none():
    with pytest.raises(InputError, match=r"2 members.* 1\.8036\d+ to 2\.787\d+.*branch.*3\.14573"):
        periodic_orbit("l1-halo", MU, period=2.764361521361)
    with pytest.raises(InputError, match=r"no member.* to 3\.4155"):
        periodic_orbit("l2-halo", MU, period=3.5)
    with pytest.raises(InputError, match="no southern"):
        periodic_orbit("dro", MU, period=3, south=True)
    with pytest.raises(InputError, match="not both"):
        periodic_orbit("dro", MU, period=3, jacobi=3)


@pytest.mark.parametrize(("kind", "way"), [("unstable", 1), ("stable", -1)])
def test_a_manifold_leaves_by_the_largest_multiplier(kind, way):
    orbit = periodic_orbit("l2-halo", MU, period=3.4)
    tubes = orbit.manifold(kind, orbit.period, count=5, steps=3, offset=1e-8)
    homes = propagate_cr3bp(orbit.state, way * orbit.period * np.arange(5) / 5, MU)
    distances = np.linalg.norm(tubes[:, :, -1, :3] - homes[:, :3], axis=-1)
    assert distances / 1e-8 == pytest.approx(2 * orbit.stability, rel=2e-3)
    with pytest.raises(InputError, match="stable"):
        periodic_orbit("dro", MU, period=3).manifold(kind, 1)


def test_the_command_stores_draws_and_is_a_job(cli):
    line = "periodic l2-halo --south --period 6d..9d --members 5 --manifolds 5d"
    found = cli(f"{line} --out a.h5 --plot a.png --csv a.csv --json").json
    assert [row["period_days"] for row in found["orbits"][::4]] == pytest.approx([9, 6], abs=1e-9)
    assert cli("show a.h5 --json").json == found
    assert "southern" in cli("show a.h5").out
    assert swingby.load("a.h5").manifolds["stable"].shape == (2, 40, 200, 6)
    with Path("a.csv").open() as file:
        assert float(next(csv.DictReader(file))["z"]) == found["orbits"][0]["state"][2] < 0
    Path("a.toml").write_text("command = 'periodic'\nfamily = 'dro'\nperiod = '14d'")
    assert len(cli("periodic a.toml --json").json["orbits"]) == 1
    assert cli("batch a.toml --out runs --json").json["jobs"][0]["status"] == "feasible"
    assert cli("periodic dro --period 40d").refused("40 d", "27.")
    assert cli("periodic dro --mu 0.01 --period 4d").refused("unit of time")
    assert cli("periodic dro --period 2..14d").refused("both ends")
    assert cli("periodic halo").refused("unknown family")


def test_a_very_unstable_family_lists_only_its_own_members():
    """Along the L1 Lyapunov family, each orbit is unstable and larger than the one before."""
    orbits = swingby.periodic("l1-lyapunov", members=100).orbits
    assert min(orbit.stability for orbit in orbits) > 10
    assert np.diff([orbit.jacobi for orbit in orbits]).max() < 0
    assert abs(np.diff([orbit.period for orbit in orbits])).max() < 0.2


def test_a_planet_and_its_moon_have_the_catalogues_mass_ratio():
    family = swingby.periodic("l2-halo", system="saturn-enceladus", members=2)
    assert family.orbits[0].mu == pytest.approx(1.901109735892602e-7, rel=5e-4)


def test_a_period_in_days_counts_in_the_moons_own():
    """Charon takes 6.3872 days."""
    family = swingby.periodic("dro", system="pluto-charon", period="1.2d")
    assert family.orbits[0].period == pytest.approx(2 * np.pi * 1.2 / 6.3872, rel=1e-4)


_SAMPLED_MU = 0.01215058560962404
_SAMPLED_STATES = np.array([[0.8, 0.0, 0.02, 0.0, 0.52, 0.01], [0.5, 0.85, 0.0, 0.0, 0.0, 0.02]])


@pytest.mark.parametrize("longest", [3.0, 12.0])
def test_many_times_of_one_state_match_a_flight_to_each(longest):
    times = np.r_[np.random.default_rng(4).uniform(-2, longest, 200), 0.0, longest, longest]
    state = _SAMPLED_STATES[0]
    states, matrices = swingby.propagate_cr3bp(state, times, _SAMPLED_MU, stm=True)
    each = swingby.propagate_cr3bp(np.tile(state, (len(times), 1)), times, _SAMPLED_MU, stm=True)
    assert abs(states - each[0]).max() < 1e-13
    assert abs(matrices - each[1]).max() < 1e-13 * abs(each[1]).max()


@pytest.mark.parametrize("time_first", [False, True])
def test_a_grid_of_states_and_times_matches_a_flight_to_each(time_first):
    times = np.linspace(0, -4, 40)
    states = _SAMPLED_STATES if time_first else _SAMPLED_STATES[:, None]
    times = times[:, None] if time_first else times
    found = swingby.propagate_cr3bp(states, times, _SAMPLED_MU)
    each = swingby.propagate_cr3bp(np.broadcast_to(states, found.shape), times, _SAMPLED_MU)
    assert abs(found - each).max() < 1e-13


def test_times_after_a_collision_are_nan_and_those_before_it_are_not():
    # With μ = 0 this state is at rest in an inertial frame, and falls in after π/√8.
    times = np.linspace(0, 2, 50)
    states = swingby.propagate_cr3bp([-1, 0, 0, 0, 1, 0], times, 0.0)
    assert np.array_equal(np.isnan(states).any(axis=1), times > np.pi / 8**0.5)
