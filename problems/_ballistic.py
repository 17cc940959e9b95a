"""The `Trajectory` of given dates and arcs, from the kernels that the search scores with."""

from collections.abc import Sequence
from math import degrees
from typing import Any

import numpy as np

from swingby.astro._bodies import MU_SUN, Body, period_days
from swingby.astro._flybys import powered_flyby
from swingby.astro._frames import declination_and_right_ascension_deg
from swingby.astro._orbits import elements_and_inverse_axis
from swingby.astro._time import DAY_S, utc
from swingby.astro._two_body import lambert
from swingby.astro._values import AU_KM
from swingby.kernels_jit._memory import Array
from swingby.kernels_jit._rules import closest_batch, end_burns
from swingby.problems._limits import check_limits, describe_violation
from swingby.problems._mission import Mission
from swingby.problems._rules import mission_rules
from swingby.problems._trajectory import Event, Leg, Trajectory


def _flyby_figures(body: Body, vinf_in: Array, vinf_out: Array) -> dict[str, Any]:
    if not body.mu:
        return {"dv_kms": float(np.linalg.norm(vinf_out - vinf_in)), "turn_deg": 0.0}
    figures = {k: float(v) for k, v in powered_flyby(vinf_in, vinf_out, body.mu)._asdict().items()}
    figures["turn_deg"] = degrees(figures.pop("turn_rad"))
    return figures | {"altitude_km": figures["periapsis_km"] - body.radius_km}


def _events(
    mission: Mission, dates: Array, r: Array, v: Array, v1: Array, v2: Array
) -> list[Event]:
    leaving, arriving = v1 - v[:-1], v2 - v[1:]
    burns = end_burns(mission_rules(mission), leaving[:1], arriving[-1:])
    events, last = [], len(dates) - 1
    for k, (body, text) in enumerate(zip(mission._bodies, utc(dates).tolist(), strict=True)):
        figures: dict[str, Any] = {"r_km": tuple(r[k].tolist()), "v_body_kms": tuple(v[k].tolist())}
        if k > 0:
            figures["v_in_kms"] = tuple(v2[k - 1].tolist())
            figures["vinf_in_kms"] = float(np.linalg.norm(arriving[k - 1]))
        if k < last:
            figures["v_out_kms"] = tuple(v1[k].tolist())
            figures["vinf_out_kms"] = float(np.linalg.norm(leaving[k]))
        if 0 < k < last:
            figures |= {"kind": "flyby", **_flyby_figures(body, arriving[k - 1], leaving[k])}
        else:
            figures |= {"kind": "arrival" if k else "launch", "dv_kms": burns[k > 0]}
        events.append(Event(body=body.name, utc=text, mjd2000_tdb=float(dates[k]), **figures))
    return events


def orbit_figures(r_km: Array, v_kms: Array) -> dict[str, Any]:
    """A leg's keys that describe the heliocentric orbit through a state."""
    orbit, inverse_axis = elements_and_inverse_axis(r_km, v_kms, MU_SUN)
    return {
        "a_au": float(1 / (inverse_axis * AU_KM)) if inverse_axis else None,
        "e": float(orbit.e),
        "i_deg": degrees(orbit.inclination),
        "raan_deg": degrees(orbit.raan),
        "argp_deg": degrees(orbit.argp),
        "perihelion_km": float(orbit.p / (1 + orbit.e)),
        "period_days": period_days(1 / inverse_axis) if inverse_axis > 0 else None,
    }


def assemble(mission: Mission, events: Sequence[Event], legs: Sequence[Leg]) -> Trajectory:
    """Add the totals, and hold them against the mission's limits."""
    launch = events[0]
    vinf = np.array(launch.v_out_kms) - np.array(launch.v_body_kms)
    dla, rla = declination_and_right_ascension_deg(vinf)
    figures: dict[str, Any] = {
        "total_dv_kms": sum(event.dv_kms for event in events),
        "post_launch_dv_kms": sum(event.dv_kms for event in events[1:]),
        "tof_days": events[-1].mjd2000_tdb - launch.mjd2000_tdb,
        "c3_km2s2": float(vinf @ vinf),
        "dla_deg": float(dla),
        "rla_deg": float(rla),
    }
    limits = tuple(check_limits(mission, events, legs, figures))
    violations = tuple(describe_violation(limit) for limit in limits if limit.status == "violated")
    return Trajectory(
        sequence=mission.sequence,
        feasible=not violations,
        violations=violations,
        events=tuple(events),
        legs=tuple(legs),
        limits=limits,
        **figures,
    )


def ballistic_trajectory(mission: Mission, dates: Array, arcs: Sequence[int]) -> Trajectory:
    """`arcs` are numbered as in the fitness kernel."""
    states = [body.state(date) for body, date in zip(mission._bodies, dates, strict=True)]
    r, v = np.array(states).swapaxes(0, 1).copy()
    revs = [(arc + 1) // 2 for arc in arcs]
    branches = ["short-period" if arc % 2 else "long-period" for arc in arcs]
    days = np.diff(dates)
    v1, v2, _ = lambert(r[:-1], r[1:], days * DAY_S, MU_SUN, revs, branches)
    closest = np.empty(len(arcs))
    closest_batch(r[:-1], v1, r[1:], v2, np.array(revs, float), MU_SUN, closest)
    legs = [
        Leg(
            kind="conic",
            revs=revs[k],
            branch=branches[k] if revs[k] else None,
            tof_days=float(days[k]),
            least_sun_distance_km=float(closest[k]),
            **orbit_figures(r[k], v1[k]),
        )
        for k in range(len(arcs))
    ]
    return assemble(mission, _events(mission, dates, r, v, v1, v2), legs)
