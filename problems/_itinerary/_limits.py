"""A mission's limits, held against a trajectory's figures."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from swingby.astro._bodies import SUN
from swingby.astro._time import short_utc
from swingby.problems._requests._mission import LEAST_VINF_KMS, Mission
from swingby.problems._trajectory._trajectory import Event, Leg, Limit

DATE_UNIT = "mjd2000"
# Dates are printed to the millisecond, and must meet their limits when they are read back.
_SLACK = {"d": 3e-8, DATE_UNIT: 3e-8}
# A value this close to its bound is on it.
_ON = {"d": 0.02, DATE_UNIT: 0.02, "km": 0.5, "km/s": 5e-4, "km²/s²": 5e-3, "°": 5e-3}
_ON |= {"m/s": 0.0, "kg": 0.05, "N": 0.0, "revolutions": 0.0}
# How nearly a leg of thrust must meet its body: as nearly as a conic does.
MAX_THRUST_MISS_KM, MAX_THRUST_MISS_MS = 100.0, 0.1


def held(
    key: str, subject: str, value: float, unit: str, least: float | None, most: float | None
) -> Iterator[Limit]:
    """The nearer of two bounds, if there is one."""
    rooms = [(value - least, least)] if least is not None else []
    rooms += [(most - value, most)] if most is not None else []
    if rooms:
        room, bound = min(rooms)
        near = room < max(_ON[unit], 1e-4 * bound if unit in ("km", "km²/s²") else 0.0)
        status = "violated" if not room >= -_SLACK.get(unit, 0.0) else "active" if near else "met"
        yield Limit(key=key, subject=subject, value=value, bound=bound, unit=unit, status=status)


def _flyby_limits(mission: Mission, flybys: Sequence[Event]) -> Iterator[Limit]:
    for number, (event, body) in enumerate(zip(flybys, mission._bodies[1:], strict=False), 1):
        at = f"at flyby {number} ({body.name.title()})"
        slowest = min(
            speed for speed in (event.vinf_in_kms, event.vinf_out_kms) if speed is not None
        )
        yield from held("min_flyby_vinf", f"v∞ {at}", slowest, "km/s", LEAST_VINF_KMS, None)
        most = mission.max_flyby_dv_kms
        yield from held("max_flyby_dv", f"burn {at}", event.dv_kms, "km/s", None, most)
        if event.altitude_km is not None and event.periapsis_km is not None:
            least, most = mission.min_altitude_km[body.name], body.sphere_of_influence_km
            yield from held("min_altitude", f"altitude {at}", event.altitude_km, "km", least, None)
            key = "sphere_of_influence"
            yield from held(key, f"periapsis {at}", event.periapsis_km, "km", None, most)


def check_limits(
    mission: Mission, events: Sequence[Event], legs: Sequence[Leg], figures: dict[str, Any]
) -> Iterator[Limit]:
    """`figures` holds the trajectory's totals and launch geometry."""
    first, last = events[0], events[-1]
    for key, subject, event, window in (
        ("launch", "launch date", first, mission.launch_mjd2000),
        ("arrive", "arrival date", last, mission.arrive_mjd2000),
    ):
        yield from held(key, subject, event.mjd2000_tdb, DATE_UNIT, *window or (None, None))
    visits = [event.mjd2000_tdb for event in events if event.body]
    spans = zip(pairwise(visits), mission.leg_tof_days or (), strict=False)
    for number, ((start, end), span) in enumerate(spans, 1):
        yield from held("leg_tof", f"time of leg {number}", end - start, "d", *span)
    later_dv, at_arrival = figures["post_launch_dv_kms"], last.vinf_in_kms or 0.0
    most_later_dv = mission._most_post_launch_dv_kms
    for key, subject, value, unit, most in (
        ("max_tof", "flight time", figures["tof_days"], "d", mission.max_tof_days),
        ("max_c3", "C3", figures["c3_km2s2"], "km²/s²", mission.max_c3_km2s2),
        ("max_dla", "size of the declination", abs(figures["dla_deg"]), "°", mission.max_dla_deg),
        ("max_arrival_vinf", "arrival v∞", at_arrival, "km/s", mission.max_arrival_vinf_kms),
        ("max_post_launch_dv", "Δv after launch", later_dv, "km/s", most_later_dv),
    ):  # fmt: skip
        yield from held(key, subject, value, unit, None, most)
    yield from _flyby_limits(mission, [event for event in events if event.kind == "flyby"])
    if mission._launcher:
        subject, most = f"C3 on {mission._launcher.name}'s curve", mission._launcher.max_c3_km2s2
        yield from held("launcher", subject, figures["c3_km2s2"], "km²/s²", None, most)
    for number, leg in enumerate(legs, 1):
        if leg.miss_km is not None and leg.miss_kms is not None:
            at = f"at the end of leg {number}"
            yield from held("continuity", f"miss {at}", leg.miss_km, "km", None, MAX_THRUST_MISS_KM)
            speed, most = 1e3 * leg.miss_kms, MAX_THRUST_MISS_MS
            yield from held("continuity", f"velocity error {at}", speed, "m/s", None, most)
        elif leg.miss_km is not None:
            yield from held("resonant_miss", f"miss of leg {number}", leg.miss_km, "km", None, 1e5)
    closest = min(leg.least_sun_distance_km for leg in (*legs, figures["final_orbit"]) if leg)
    least = mission.min_sun_distance_km or SUN.radius_km
    yield from held("min_sun_distance", "distance from the Sun", closest, "km", least, None)


def amount(value: float, unit: str) -> str:
    """A value and its unit, to about five figures."""
    if unit == DATE_UNIT:
        return short_utc(value)[:16].replace("T", " ")
    number = f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.5g}"
    return number + (unit if unit == "°" else f" {unit}")


def describe_violation(limit: Limit) -> str:
    over, gap = limit.value > limit.bound, abs(limit.value - limit.bound)
    side = ("before", "after")[over] if limit.unit == DATE_UNIT else ("under", "over")[over]
    by = amount(
        float(f"{gap:.4g}") if gap < 1e4 else gap, "d" if limit.unit == DATE_UNIT else limit.unit
    )
    return (
        f"{limit.key}: {limit.subject} is {amount(limit.value, limit.unit)}, "
        f"{by} {side} the limit of {amount(limit.bound, limit.unit)}"
    )
