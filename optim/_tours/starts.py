"""Where tours start: at a moon, or on the way in from the cruise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swingby.astro._approach import inbound_velocity
from swingby.astro._bodies import PLANETS
from swingby.astro._two_body import lambert, propagate
from swingby.base._arrays import Array, Indices
from swingby.base._units import DAY_S
from swingby.optim._tours.circles import TURN, MoonSystem
from swingby.optim._tours.cost_to_go import TourCostToGo
from swingby.optim._tours.onward import PartialTours, leaders, placed
from swingby.optim._tours.real_legs import dots, periapsis_km, sizes
from swingby.problems._tours.tour import LEAD_DAYS, Opening, Tour, local_axes, turn_range_rad

# The first pump angles from a moon. They are 60° apart, and the first leg may turn 45° from each.
_START_PUMPS = np.radians(np.arange(-150.0, 180.0, 60.0))
# The start dates: about the most over all speeds, and the count in each of the moon's periods. Set
# by trial.
_MOST_DATES = 400
_DATES_A_TURN = 40
# So many approaches to each moon are drawn at random. They are put in bins by the period of their
# first orbit, and the cheapest of each bin go on, each to so many encounters with each moon. Set by
# trial.
_APPROACH_SAMPLES = 100_000
_PERIOD_BINS = 20
_CHEAPEST = 100
_ENCOUNTERS = 40
# The first orbit reaches at most this share of the planet's sphere of influence, since the Sun
# perturbs a larger one too much for a conic.
_REACH_SHARE = 0.45


class Openings(NamedTuple):
    """Approaches, as far as the periapsis. A `moon` of -1 is none, and `burn_kms` captures."""

    moon: Indices
    date: Array
    r_km: Array
    leaving_kms: Array
    burn_date: Array
    burn_kms: Array

    def before(self, system: MoonSystem, names: tuple[str, ...], chain: PartialTours) -> Tour:
        """The tour of these labels, from the opening that is the parent of their first."""
        moon, date, r_km, leaving, *burn = (each[chain.parent[0]] for each in self)
        return Tour(
            (system.itinerary.centre.name if moon < 0 else system.stops[moon].body.name, *names),
            np.r_[date, chain.date],
            np.vstack([leaving, chain.leaving_kms[1:]]),
            chain.vinf_kms,
            chain.burn_date,
            Opening(r_km, *burn),
        )


class TourStart(NamedTuple):
    """After `openings`, the labels come to their moons, and going on takes so many `flybys`."""

    labels: PartialTours
    openings: Openings | None = None
    flybys: int = 0


def from_moon(cost_to_go: TourCostToGo, rng: np.random.Generator) -> TourStart:
    """Starts on dates across the launch window, in all directions of the moon's plane."""
    system = cost_to_go.system
    plan = cost_to_go.system.itinerary
    moon = [stop.body for stop in system.stops].index(plan.bodies[0])
    first, last = plan.limits["launch"]
    asked_kms = plan.limits["start_vinf"]
    speeds = (
        [asked_kms]
        if asked_kms
        else cost_to_go.speeds_kms[cost_to_go.speeds_kms > system.slowest_kms[moon]][::2]
    )
    count = _DATES_A_TURN * (last - first) / system.circles[moon].period_days
    count = int(np.clip(count, 1, max(_MOST_DATES // len(speeds), _DATES_A_TURN)))
    dates = first + (np.arange(count) + rng.random(count)) * (last - first) / count
    dates, speed, pump = (each.ravel() for each in np.meshgrid(dates, speeds, _START_PUMPS))
    axes = local_axes(*system.states(moon, dates))
    way = np.cos(pump)[:, None] * axes[:, 0] + np.sin(pump)[:, None] * axes[:, 1]
    vinf = speed[:, None] * way
    moons = np.full(len(dates), moon)
    dv = np.array([plan.stops[0].burn_kms(kms) for kms in speed])
    labels = PartialTours(
        moons,
        dates,
        vinf,
        dv,
        dates,
        *placed(cost_to_go, moon, dates, vinf),
        0 * moons,
        vinf,
        dates,
    )
    return TourStart(labels.at(dv <= system.most_burn_kms))


def _unit(a: Array) -> Array:
    return a / sizes(a)[:, None]


def _inbound(system: MoonSystem, r: Array) -> Array:
    return inbound_velocity(r, np.array(system.itinerary.approach_kms), system.mu)


def _to_periapsis(system: MoonSystem, r: Array, v: Array) -> Array:
    """The seconds until periapsis on any conic, which are negative once it is past."""
    alpha = 2 / sizes(r) - dots(v, v) / system.mu
    cosine = 1 - sizes(r) * alpha
    sine = dots(r, v) * np.sqrt(abs(alpha) / system.mu)
    mean = np.where(alpha > 0, np.arctan2(sine, cosine) - sine, sine - np.arctanh(sine / cosine))
    return -mean / np.sqrt(system.mu * abs(alpha) ** 3)


def _approaches(system: MoonSystem, moon: int, rng: np.random.Generator) -> tuple[Array, ...]:
    """Dates, positions, the velocities after any flyby, and the moon's."""
    first, last = np.add(system.itinerary.limits["launch"], LEAD_DAYS)
    dates = rng.uniform(first, last, _APPROACH_SAMPLES)
    r, v_moon = system.states(max(moon, 0), dates)
    if moon < 0:  # at the periapsis of a hyperbola that leans no more than it must
        vinf = np.array(system.itinerary.approach_kms)
        north = np.cross(r[0], v_moon[0])
        radii = (
            system.least_km
            * (system.circles[-1].radius_km / system.least_km) ** rng.random(_APPROACH_SAMPLES) ** 3
        )
        way = vinf / np.linalg.norm(vinf)
        e = 1 + radii * (vinf @ vinf) / system.mu
        aside = _unit(np.cross(way, north)[None])
        r = (radii / e)[:, None] * (way + np.sqrt(e * e - 1)[:, None] * aside)
        v = _inbound(system, r)
        return dates, r, v, v
    v = _inbound(system, r)
    vinf = v - v_moon
    speed = sizes(vinf)
    least, most = turn_range_rad(system.stops[moon], speed)
    turn = least + (0.999 * most - least) * rng.random(_APPROACH_SAMPLES) ** 0.2
    clock = rng.normal(0, 0.8, _APPROACH_SAMPLES)
    ahead = _unit(np.cross(np.cross(vinf, v), vinf))
    aside = -np.cos(clock)[:, None] * ahead + np.sin(clock)[:, None] * np.cross(_unit(vinf), ahead)
    after = v_moon + np.cos(turn)[:, None] * vinf + (speed * np.sin(turn))[:, None] * aside
    return dates, r, after, v_moon


def _captures(
    system: MoonSystem, moon: int, days: float, rng: np.random.Generator
) -> tuple[Openings, Array, Array, Array]:
    """The best of many random captures, with the state at their first apoapsis, and their
    period."""
    dates, r, v, v_moon = _approaches(system, moon, rng)
    seconds = _to_periapsis(system, r, v) if moon >= 0 else 0 * dates
    place, before = propagate(r, v, seconds, system.mu)
    reach_km = _REACH_SHARE * PLANETS[system.itinerary.centre.name].sphere_of_influence_km
    longest_s = min(TURN * np.sqrt((0.5 * reach_km) ** 3 / system.mu), days * DAY_S)
    period_s = longest_s * (1 - 0.75 * rng.random(_APPROACH_SAMPLES) ** 2)
    axis_km = np.cbrt(system.mu * (period_s / TURN) ** 2)
    after = _unit(before) * np.sqrt(system.mu * (2 / sizes(place) - 1 / axis_km))[:, None]
    north = np.cross(*system.states(0, dates[:1]))[0]
    kept = (seconds >= 0) & (sizes(place) > system.least_km) & (np.cross(r, v) @ north > 0)
    kept = np.flatnonzero(kept & (sizes(after - before) < system.most_burn_kms))
    # Beside the burn, a high periapsis is worth what it would cost to raise.
    worth = sizes(after) * sizes(place) / (2 * axis_km - sizes(place))
    bins = (_PERIOD_BINS * period_s / longest_s).astype(np.intp)
    kept = kept[leaders(bins[kept], (sizes(after - before) - worth)[kept], _CHEAPEST)]
    columns = (
        np.full(_APPROACH_SAMPLES, moon),
        dates,
        r,
        v - v_moon,
        dates + seconds / DAY_S,
        after - before,
    )
    far = propagate(place[kept], after[kept], 0.5 * period_s[kept], system.mu)
    return Openings._make(each[kept] for each in columns), *far, period_s[kept] / DAY_S


def _encounters(
    cost_to_go: TourCostToGo, openings: Openings, far: tuple[Array, ...], rng: np.random.Generator
) -> Iterator[PartialTours]:
    """The first encounters after captures. A burn at the apoapsis raises the periapsis and
    reaches the moon's plane."""
    system = cost_to_go.system
    rows = np.arange(len(openings.date)).repeat(_ENCOUNTERS)
    r, v, period_days = (each[rows] for each in far)
    burn_date = openings.burn_date[rows] + 0.5 * period_days
    north = np.cross(r, v)
    for moon, circle in enumerate(system.circles):
        dates = (
            burn_date + 0.5 * period_days + circle.period_days * rng.uniform(-0.5, 0.5, len(rows))
        )
        r_moon, v_moon = system.states(moon, dates)
        v1, v2, _ = lambert(
            r, r_moon, (dates - burn_date) * DAY_S, system.mu, retrograde=north[:, 2] < 0
        )
        burn = sizes(v1 - v)
        vinf = v2 - v_moon
        kept = (periapsis_km(r, v1, system.mu) > system.least_km) & (burn < system.most_burn_kms)
        kept &= (sizes(vinf) < cost_to_go.speeds_kms[-1]) & (sizes(vinf) > system.slowest_kms[moon])
        dv = burn + sizes(openings.burn_kms)[rows]
        launch = openings.date[rows] - LEAD_DAYS
        cells = placed(cost_to_go, moon, dates, vinf)
        yield PartialTours(
            np.full(len(rows), moon), dates, vinf, dv, launch, *cells, rows, vinf, burn_date
        ).at(kept)


def from_cruise(
    cost_to_go: TourCostToGo, days: float, most_flybys: int, rng: np.random.Generator
) -> TourStart:
    """A capture at periapsis, after a flyby of any moon or of none."""
    system = cost_to_go.system
    with np.errstate(all="ignore"):
        moons = range(-1, len(system.stops) if most_flybys else 0)
        parts, *far = zip(*(_captures(system, moon, days, rng) for moon in moons), strict=True)
        openings = Openings(*map(np.concatenate, zip(*parts, strict=True)))
        labels = PartialTours.joined(
            list(_encounters(cost_to_go, openings, tuple(map(np.concatenate, far)), rng))
        )
    return TourStart(labels, openings, 2 if most_flybys else 1)
