"""Initial guesses for a flyby of the Moon beside one of Earth, which the conic flew as one.

Take a Moon on the way in; for one on the way out, time runs backwards. The same v∞ in and out
about Earth are joined by two kinds of flight, as a point lens has two images.

A close pass does a part of Earth's turn. It is a patched conic: one hyperbola about Earth leads
from the v∞ in to the Moon's centre, another from there through the perigee to the v∞ out, and a
powered flyby of the Moon joins them. The date at the Moon is scanned for the least burn.

A far pass changes little. The conic's hyperbola misses the Moon by β, at the relative speed w, a
time t from perigee. A pass with the impact parameter b is turned towards the Moon by δ, where
tan(δ / 2) = μ / (b w²). To reach the same perigee it is aimed farther out by w t δ, so

    b = β + 2 μ t / (w b),    b = (β + √(β² + 8 μ t / w)) / 2.

That takes the angles as small, and needs a conic that was aimed within the Moon's sphere of
influence. Multiple shooting then removes the defects of either guess.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import atan, cos, sin, sqrt
from typing import NamedTuple

import numpy as np

from swingby.astro._approach import asymptotes, inbound_velocity
from swingby.astro._bodies import MOON, PLANETS, Body
from swingby.astro._flybys import powered_flyby
from swingby.astro._frames import unit
from swingby.astro._time import utc
from swingby.astro._two_body import propagate
from swingby.base._arrays import Array
from swingby.base._errors import NoSolutionError
from swingby.base._units import DAY_S
from swingby.problems._itinerary.itinerary import MoonTarget
from swingby.problems._nbody.initial_guess import InitialGuess
from swingby.problems._trajectory.parts import Event

_EARTH = PLANETS["earth"]
_MONTH_DAYS = 27.3
# The step of a scan of dates. The Moon moves about one of its radii in it.
_STEP_DAYS = 0.02
# What a close pass is taken to cost for each day away from the conic's date, for each day outside
# a window, and for each e-fold that a periapsis lacks. A pass that is none costs the last.
# They only rank initial guesses, and were set by trial.
_KMS_A_DAY = 0.02
_KMS_A_DAY_OUTSIDE = 10.0
_KMS_IF_LOW = 1.0
_KMS_IF_NONE = 1e3
# A close pass that costs more is not flown. In trials to Jupiter, the guesses that led to the best
# flight cost up to 1.2 km/s.
_HOPELESS_KMS = 2.0
# The slowest flyby that is allowed takes under three days from the Moon's orbit to its perigee.
_LONGEST_DAYS = 4.0
# A far pass starts within this share of the Moon's sphere of influence, which bounds the flyby.
_WIDEST_SHARE = 0.95


class _Flyby(NamedTuple):
    """One of the pair, with time running from the Moon towards the perigee."""

    date: float
    vinf_in_kms: Array
    vinf_out_kms: Array


class _ClosePasses(NamedTuple):
    """By the date at the Moon, with time running towards the perigee."""

    costs_kms: Array
    perigee_dates: Array
    moon_vinfs_kms: tuple[Array, Array]  # in and out
    perigees: Array  # states about Earth


def _excess_velocities(flyby: Event, side: int) -> tuple[Array, Array]:
    """The v∞ in and out, with time running from the Moon towards the perigee."""
    inward = np.subtract(flyby.v_in_kms or 0.0, flyby.v_body_kms or 0.0)
    outward = np.subtract(flyby.v_out_kms or 0.0, flyby.v_body_kms or 0.0)
    return (inward, outward) if side < 0 else (-outward, -inward)


def _geocentric_moon(dates: Array, side: int) -> tuple[Array, Array]:
    """Its positions and velocities, with time running towards the perigee."""
    states = MOON.ephemeris.states(dates) - _EARTH.ephemeris.states(dates)
    return states[:, :3], -side * states[:, 3:]


def _close_passes(flyby: Event, target: MoonTarget, dates: Array, way: float) -> _ClosePasses:
    """With the second hyperbola going round Earth the short `way` (1) or the long (−1)."""
    inward, outward = _excess_velocities(flyby, target.side)
    r, moon_kms = _geocentric_moon(dates, target.side)
    reaching = inbound_velocity(r, inward, _EARTH.mu)
    leaving = -inbound_velocity(r, -outward, _EARTH.mu, way)

    momentum = np.cross(r, leaving)
    speed_kms = np.linalg.norm(outward)
    eccentricity = np.cross(leaving, momentum) / _EARTH.mu - r / np.linalg.norm(r, axis=1)[:, None]
    e = np.linalg.norm(eccentricity, axis=1)
    axis_km = _EARTH.mu / speed_kms**2
    sinh = np.sum(r * leaving, axis=1) / (e * axis_km * speed_kms)
    days = (np.arcsinh(sinh) - e * sinh) * axis_km / speed_kms / DAY_S
    perigee_km = axis_km * (e - 1)
    apse = eccentricity / e[:, None]
    perigees = np.hstack(
        [perigee_km[:, None] * apse, np.cross(momentum, apse) / perigee_km[:, None]]
    )

    vinfs_kms = reaching - moon_kms, leaving - moon_kms
    swing = powered_flyby(*vinfs_kms, MOON.mu)
    lacks = np.log(
        [target.moon.periapsis_km / swing.periapsis_km, target.earth.periapsis_km / perigee_km]
    )
    is_none = (swing.periapsis_km > 0.5 * MOON.sphere_of_influence_km) | (days < 0.1)
    costs = swing.dv_kms + _KMS_IF_LOW * np.maximum(lacks, 0).sum(axis=0)
    costs[is_none] += _KMS_IF_NONE
    return _ClosePasses(costs, dates - target.side * days, vinfs_kms, perigees)


def _scanned(flyby: Event, target: MoonTarget, reach_days: float) -> tuple[Array, _ClosePasses]:
    """Dates at the Moon within so many days of the flyby, and the close pass at each. Every date
    stands twice, once for each way round Earth."""
    dates = flyby.mjd2000_tdb + np.arange(-reach_days, reach_days, _STEP_DAYS)
    short, long = (_close_passes(flyby, target, dates, way) for way in (1.0, -1.0))
    dates = np.tile(dates, 2)
    perigee_dates = np.r_[short.perigee_dates, long.perigee_dates]
    costs = np.r_[short.costs_kms, long.costs_kms]
    costs += _KMS_A_DAY * abs(perigee_dates - flyby.mjd2000_tdb)
    for stop, stop_dates in ((target.moon, dates), (target.earth, perigee_dates)):
        if window := stop.window_mjd2000:
            costs += _KMS_A_DAY_OUTSIDE * abs(stop_dates - np.clip(stop_dates, *window))
    vinfs_kms = np.concatenate([short.moon_vinfs_kms, long.moon_vinfs_kms], axis=1)
    perigees = np.vstack([short.perigees, long.perigees])
    costs = np.nan_to_num(costs, nan=np.inf)
    return dates, _ClosePasses(costs, perigee_dates, (vinfs_kms[0], vinfs_kms[1]), perigees)


def moon_dates(targets: Sequence[MoonTarget], events: Sequence[Event]) -> list[dict[int, float]]:
    """Dates for a conic's stops at Earth on which the Moon is in the way of a close pass: in the
    best month for each, and in the next best."""
    visits = [event for event in events if event.body]
    months: list[dict[int, float]] = [{}, {}]
    for target in targets:
        dates, passes = _scanned(visits[target.earth_index], target, _MONTH_DAYS)
        best = passes.costs_kms.argmin()
        is_other_month = abs(dates - dates[best]) > 0.5 * _MONTH_DAYS
        second = np.where(is_other_month, passes.costs_kms, np.inf).argmin()
        for month, row in zip(months, (best, second), strict=True):
            month[target.earth_index] = float(passes.perigee_dates[row])
    return months


def close_pass(flyby: Event, target: MoonTarget) -> tuple[_Flyby, _Flyby]:
    """The flybys of the Moon and of Earth, within some days of the conic's."""
    dates, passes = _scanned(flyby, target, 0.2 * _MONTH_DAYS)
    best = passes.costs_kms.argmin()
    if passes.costs_kms[best] > _HOPELESS_KMS:
        raise NoSolutionError("no close pass of the Moon comes near this flight.")
    speed_kms = float(np.linalg.norm(_excess_velocities(flyby, target.side)[1]))
    return (
        _Flyby(dates[best], *(vinfs[best] for vinfs in passes.moon_vinfs_kms)),
        _Flyby(
            passes.perigee_dates[best], *asymptotes(passes.perigees[best], speed_kms, _EARTH.mu)
        ),
    )


def far_pass(flyby: Event, target: MoonTarget) -> tuple[_Flyby, _Flyby]:
    """The flybys of the Moon and of Earth, along the conic's hyperbola."""
    inward, outward = _excess_velocities(flyby, target.side)
    perigee_km = flyby.periapsis_km or _EARTH.sphere_of_influence_km
    perigee = perigee_km * unit(unit(inward) - unit(outward))
    perigee_kms = sqrt(inward @ inward + 2 * _EARTH.mu / perigee_km)
    days = np.arange(_STEP_DAYS, _LONGEST_DAYS, _STEP_DAYS)
    heading = unit(unit(inward) + unit(outward))
    r, v, *_ = propagate(perigee, perigee_kms * heading, -DAY_S * days, _EARTH.mu)
    moon_km, moon_kms = _geocentric_moon(flyby.mjd2000_tdb + target.side * days, target.side)

    nearest = np.linalg.norm(r - moon_km, axis=1).argmin()
    apart_km = (r - moon_km)[nearest]
    reaching = (v - moon_kms)[nearest]
    speed_kms = float(np.linalg.norm(reaching))
    seconds_later = -(apart_km @ reaching) / speed_kms**2
    miss = apart_km + seconds_later * reaching
    seconds = max(DAY_S * days[nearest] - seconds_later, DAY_S * _STEP_DAYS)

    miss_km = float(np.linalg.norm(miss))
    impact_km = 0.5 * (miss_km + sqrt(miss_km**2 + 8 * MOON.mu * seconds / speed_kms))
    impact_km = min(impact_km, _WIDEST_SHARE * MOON.sphere_of_influence_km)
    turn = 2 * atan(MOON.mu / (impact_km * speed_kms**2))
    leaving = cos(turn) * reaching - sin(turn) * speed_kms * unit(miss)
    from_moon = np.linalg.norm(inward) * unit(inward + leaving - reaching)
    return (
        _Flyby(flyby.mjd2000_tdb + target.side * seconds / DAY_S, reaching, leaving),
        _Flyby(flyby.mjd2000_tdb, from_moon, outward),
    )


def _event(like: Event, body: Body, flyby: _Flyby, side: int, date: float) -> Event:
    """With time running forwards again."""
    inward = flyby.vinf_in_kms
    outward = flyby.vinf_out_kms
    if side > 0:
        inward, outward = -outward, -inward
    r, v = body.state(date)
    return replace(
        like,
        body=body.name,
        mjd2000_tdb=date,
        utc=utc(date),
        r_km=tuple(r.tolist()),
        v_body_kms=tuple(v.tolist()),
        v_in_kms=tuple((v + inward).tolist()),
        v_out_kms=tuple((v + outward).tolist()),
        vinf_in_kms=float(np.linalg.norm(inward)),
        vinf_out_kms=float(np.linalg.norm(outward)),
    )


def with_moon(
    targets: Sequence[MoonTarget],
    guess: InitialGuess,
    split: Callable[[Event, MoonTarget], tuple[_Flyby, _Flyby]],
) -> InitialGuess:
    """The outline of a conic, with each flyby that has the Moon in it made two by `split`."""
    events = list(guess.events)
    visits = [place for place, event in enumerate(events) if event.body]
    for target in reversed(targets):
        place = visits[target.earth_index]
        pair = []
        for stop, flyby in zip(
            (target.moon, target.earth), split(events[place], target), strict=True
        ):
            date = np.clip(flyby.date, *(stop.window_mjd2000 or (-np.inf, np.inf)))
            pair.append(_event(events[place], stop.body, flyby, target.side, float(date)))
        first, second = pair[:: -target.side]
        events[place : place + 1] = [first, second]
        # A deep-space burn within a day of the pair is moved two days away from it.
        for neighbour, sign, edge in ((place - 1, -1, first), (place + 2, 1, second)):
            burn = events[neighbour]
            if not burn.body and sign * (burn.mjd2000_tdb - edge.mjd2000_tdb) < 1.0:
                events[neighbour] = guess.moved(burn, edge.mjd2000_tdb + sign * 2.0)
    return replace(guess, events=tuple(events))
