"""The Moon beside a flyby of Earth, which the conic flew as one encounter.

For a Moon on the way in, one hyperbola about Earth leads from the v∞ in to the Moon, and another
from there to the v∞ out. The Moon's flyby has to join them. For one on the way out,
time runs backwards.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._approach import asymptotes, inbound_velocity
from swingby.astro._bodies import MOON, PLANETS
from swingby.astro._flybys import powered_flyby
from swingby.astro._time import utc
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.problems._itinerary import Itinerary, Stop
from swingby.problems._nbody._outline import Outline
from swingby.problems._trajectory import Event

_EARTH = PLANETS["earth"]
_MONTH_DAYS, _STEP_DAYS = 27.3, 0.02
# What each day away from the conic's date is taken to cost, and each e-fold that a periapsis lacks.
_KMS_A_DAY, _KMS_IF_LOW = 0.02, 1.0


class _Passes(NamedTuple):
    """By the date at the Moon, with time running towards the perigee."""

    costs: Array
    perigee_dates: Array
    moon_sides: tuple[Array, Array]  # v∞ in and out
    perigees: Array  # states about Earth


def _passes(flyby: Event, stops: tuple[Stop, Stop], way: float, dates: Array) -> _Passes:
    """`stops` are the Moon's and Earth's, and `way` is −1 if the Moon comes second."""
    far, near = (
        way * np.subtract(v or 0.0, flyby.v_body_kms or 0.0)
        for v in (flyby.v_in_kms, flyby.v_out_kms)[:: int(way)]
    )
    r, moon = np.hsplit(np.hstack(MOON.state(dates)) - np.hstack(_EARTH.state(dates)), 2)
    coming, found = inbound_velocity(r, far, _EARTH.mu), []
    for side in (1.0, -1.0):
        going = -inbound_velocity(r, -near, _EARTH.mu, side)
        momentum, km, kms = np.cross(r, going), np.linalg.norm(r, axis=1), np.linalg.norm(near)
        towards = np.cross(going, momentum) / _EARTH.mu - r / km[:, None]
        e, axis_km = np.linalg.norm(towards, axis=1), _EARTH.mu / kms**2
        sinh = np.sum(r * going, axis=1) / (e * axis_km * kms)
        days, low_km = (np.arcsinh(sinh) - e * sinh) * axis_km / kms / DAY_S, axis_km * (e - 1)
        sides = coming - way * moon, going - way * moon
        swing = powered_flyby(*sides, MOON.mu)
        lacks = np.log([stops[0].periapsis_km / swing.periapsis_km, stops[1].periapsis_km / low_km])
        costs = swing.dv_kms + _KMS_IF_LOW * np.maximum(lacks, 0).sum(axis=0)
        costs += 1e3 * (swing.periapsis_km > 0.5 * MOON.sphere_of_influence_km) + 1e3 * (days < 0.1)
        out = towards / e[:, None]
        perigees = np.hstack([low_km[:, None] * out, np.cross(momentum, out) / low_km[:, None]])
        found.append(_Passes(costs, dates + way * days, sides, perigees))
    first = (found[0].costs < found[1].costs)[:, None]
    a, b = found
    sides = a.moon_sides[0], np.where(first, a.moon_sides[1], b.moon_sides[1])
    perigee_dates = np.where(first[:, 0], a.perigee_dates, b.perigee_dates)
    return _Passes(
        np.fmin(a.costs, b.costs), perigee_dates, sides, np.where(first, a.perigees, b.perigees)
    )


def _encounters(itinerary: Itinerary) -> Iterator[tuple[int, tuple[Stop, Stop], float]]:
    """For each Moon: its Earth's place among the conic's stops, both stops, and the way."""
    for count, (moon, earth) in enumerate(itinerary.moon_flybys):
        stops = itinerary.stops[moon], itinerary.stops[earth]
        yield min(moon, earth) - count, stops, float(earth - moon)


def _scanned(
    flyby: Event, stops: tuple[Stop, Stop], way: float, reach_days: float
) -> tuple[Array, _Passes]:
    dates = flyby.mjd2000_tdb + np.arange(-reach_days, reach_days, _STEP_DAYS)
    passes = _passes(flyby, stops, way, dates)
    costs = np.nan_to_num(passes.costs, nan=np.inf) + _KMS_A_DAY * abs(
        passes.perigee_dates - flyby.mjd2000_tdb
    )
    for window, own in zip(
        (stop.window_mjd2000 for stop in stops), (dates, passes.perigee_dates), strict=True
    ):
        costs += 10 * abs(own - np.clip(own, *window)) if window else 0.0
    return dates, passes._replace(costs=costs)


def moon_dates(itinerary: Itinerary, events: tuple[Event, ...]) -> list[dict[int, float]]:
    """Dates for the conic's stops at Earth on which the Moon is in the way: in the best month for
    each, and in the next best."""
    stops, months = [event for event in events if event.body], [dict[int, float](), {}]
    for place, pair, way in _encounters(itinerary):
        dates, passes = _scanned(stops[place], pair, way, _MONTH_DAYS)
        best = passes.costs.argmin()
        other = np.where(
            abs(dates - dates[best]) > 0.5 * _MONTH_DAYS, passes.costs, np.inf
        ).argmin()
        for month, k in zip(months, (best, other), strict=True):
            month[place] = float(passes.perigee_dates[k])
    return months


def _flyby(like: Event, body: Any, date: float, sides: Any, way: float) -> Event:
    r, v = body.state(date)
    before, after = (tuple((v + way * side).tolist()) for side in sides[:: int(way)])
    speeds = [float(np.linalg.norm(side)) for side in sides[:: int(way)]]
    place: dict[str, Any] = {
        "r_km": tuple(r.tolist()),
        "v_body_kms": tuple(v.tolist()),
        "v_in_kms": before,
        "v_out_kms": after,
    }
    return replace(
        like,
        body=body.name,
        mjd2000_tdb=float(date),
        utc=utc(date),
        vinf_in_kms=speeds[0],
        vinf_out_kms=speeds[1],
        **place,
    )


def with_moon(itinerary: Itinerary, outline: Outline) -> Outline:
    """The conic's outline, with each encounter that has the Moon in it made two."""
    events, places = list(outline.events), [k for k, each in enumerate(outline.events) if each.body]
    for place, pair, way in reversed(list(_encounters(itinerary))):
        k = places[place]
        dates, passes = _scanned(flyby := events[k], pair, way, 0.2 * _MONTH_DAYS)
        best = passes.costs.argmin()
        kms = (flyby.vinf_out_kms if way > 0 else flyby.vinf_in_kms) or 0.0
        moon = _flyby(flyby, MOON, dates[best], [side[best] for side in passes.moon_sides], way)
        sides = asymptotes(passes.perigees[best], kms, _EARTH.mu)
        earth = _flyby(flyby, _EARTH, passes.perigee_dates[best], sides, way)
        events[k : k + 1] = [moon, earth][:: int(way)]
        # A burn that the dates have overtaken is left to the others.
        first, last = sorted((moon.mjd2000_tdb, earth.mjd2000_tdb))
        for j, sign, edge in ((k - 1, -1, first), (k + 2, 1, last)):
            if not events[j].body and sign * (events[j].mjd2000_tdb - edge) < 1.0:
                events[j] = outline.moved(events[j], edge + sign * 2.0)
    return replace(outline, events=tuple(events))
