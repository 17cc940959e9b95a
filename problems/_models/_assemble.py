"""A `Trajectory` from the points and arcs that a kernel flew."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import degrees, exp
from typing import Any

import numpy as np

from swingby.astro._bodies import SUN, Body, period_days
from swingby.astro._flybys import powered_flyby
from swingby.astro._frames import declination_and_right_ascension_deg
from swingby.astro._orbits import elements_and_inverse_axis
from swingby.astro._time import utc
from swingby.astro._two_body import propagate
from swingby.base._arrays import Array
from swingby.base._units import AU_KM, DAY_S
from swingby.kernels_jit._impulsive._costs import closest_batch, end_figures
from swingby.problems._itinerary._limits import check_limits, describe_violation, held
from swingby.problems._models._kernel_records import mission_rules
from swingby.problems._requests._mission import Mission
from swingby.problems._trajectory._states import hermite
from swingby.problems._trajectory._trajectory import Event, Leg, Limit, Trajectory


@dataclass(frozen=True)
class Node:
    """A body's visit, or without one a deep-space burn."""

    date: float
    r_km: Array
    body: Body | None = None
    v_body_kms: Any = None


@dataclass(frozen=True)
class Arc:
    """`number` is that of a Lambert arc, as the kernels count them."""

    v1: Array
    v2: Array
    number: int = 0
    returns: bool = False


def return_miss_km(r1: Array, r2: Array) -> float:
    """How far a body is from where a return after whole or half orbits would pass."""
    point = r1 if r1 @ r2 > 0 else -r1 * np.linalg.norm(r2) / np.linalg.norm(r1)
    return float(np.linalg.norm(r2 - point))


def flyby_figures(body: Body, vinf_in: Array, vinf_out: Array) -> dict[str, Any]:
    if not body.mu:
        return {"dv_kms": float(np.linalg.norm(vinf_out - vinf_in)), "turn_deg": 0.0}
    figures = {k: float(v) for k, v in powered_flyby(vinf_in, vinf_out, body.mu)._asdict().items()}
    figures["turn_deg"] = degrees(figures.pop("turn_rad"))
    figures["dv_kms"] *= figures["dv_kms"] > 1e-12  # less is the rounding of an unpowered one
    return figures | {"altitude_km": figures["periapsis_km"] - body.radius_km}


def _event(node: Node, text: str, v_in: Any, v_out: Any, end_burns: Sequence[float]) -> Event:
    vectors = {
        "r_km": node.r_km,
        "v_body_kms": node.v_body_kms,
        "v_in_kms": v_in,
        "v_out_kms": v_out,
    }
    figures: dict[str, Any] = {k: tuple(v.tolist()) for k, v in vectors.items() if v is not None}
    if node.body is None:
        figures |= {"kind": "dsm", "dv_kms": float(np.linalg.norm(v_out - v_in))}
    else:
        for key, v in (("vinf_in_kms", v_in), ("vinf_out_kms", v_out)):
            figures[key] = None if v is None else float(np.linalg.norm(v - node.v_body_kms))
        if v_in is None or v_out is None:
            figures["kind"] = "launch" if v_in is None else "arrival"
            figures["dv_kms"] = end_burns[v_out is None]
        else:
            figures["kind"] = "flyby"
            figures |= flyby_figures(node.body, v_in - node.v_body_kms, v_out - node.v_body_kms)
    name = node.body.name if node.body else None
    return Event(body=name, utc=text, mjd2000_tdb=float(node.date), **figures)


def orbit_figures(r_km: Array, v_kms: Array, mu: float = SUN.mu) -> dict[str, Any]:
    """A leg's keys that describe the orbit through a state."""
    orbit, inverse_axis = elements_and_inverse_axis(r_km, v_kms, mu)
    return {
        "a_au": float(1 / (inverse_axis * AU_KM)) if inverse_axis else None,
        "e": float(orbit.e),
        "i_deg": degrees(orbit.inclination),
        "raan_deg": degrees(orbit.raan),
        "argp_deg": degrees(orbit.argp),
        "perihelion_km": float(orbit.p / (1 + orbit.e)),
        "period_days": period_days(1 / inverse_axis, mu) if inverse_axis > 0 else None,
    }


def _leg(start: Node, end: Node, arc: Arc) -> Leg:
    figures, days = orbit_figures(start.r_km, arc.v1), float(end.date - start.date)
    orbits = days / (figures["period_days"] or np.inf)
    revs = (arc.number + 1) // 2 if arc.number else int(orbits)
    whole = arc.returns and start.r_km @ end.r_km > 0
    if arc.returns and start.body:
        revs = round(orbits) if whole else revs
        years = round(2 * days / start.body.period_days) / 2
        flown = propagate(start.r_km, arc.v1, days * DAY_S, SUN.mu)[0]
        figures["resonance"] = f"{revs + 0.5 * (not whole):g}:{years:g}"
        figures["miss_km"] = float(np.linalg.norm(flown - end.r_km))
    if arc.number and not whole:
        figures["branch"] = "short-period" if arc.number % 2 else "long-period"
    closest, ends = np.empty(1), (start.r_km, arc.v1, end.r_km, arc.v2)
    r1, v1, r2, v2 = (np.array([vector]) for vector in ends)
    closest_batch(r1, v1, r2, v2, np.array([float(revs)]), SUN.mu, closest)
    kind = "resonant" if arc.returns else "conic"
    return Leg(kind=kind, revs=revs, tof_days=days, least_sun_distance_km=closest.item(), **figures)


def _final_orbit(node: Node, v_kms: Array) -> Leg:
    figures = orbit_figures(node.r_km, v_kms)
    leaves = figures["period_days"] is None and node.r_km @ v_kms > 0
    closest = float(np.linalg.norm(node.r_km)) if leaves else figures["perihelion_km"]
    return Leg(kind="conic", revs=0, tof_days=0.0, least_sun_distance_km=closest, **figures)


def _masses(
    mission: Mission, lifted_kg: float, legs: Sequence[Leg], figures: dict[str, Any]
) -> dict[str, Any]:
    launcher, thrust_kms = mission._launcher, figures["thrust_dv_kms"]
    if not legs[0].segments and (launcher is None or figures["c3_km2s2"] > launcher.max_c3_km2s2):
        return {}
    mass_kg = legs[0].segments[0].mass_kg if legs[0].segments else lifted_kg
    burnt = thrust_kms / mission._exhaust_speed_kms
    burnt += (figures["post_launch_dv_kms"] - thrust_kms) / mission._capture_exhaust_speed_kms
    return {"launch_mass_kg": mass_kg, "final_mass_kg": mass_kg * exp(-burnt)}


def _launcher_warnings(mission: Mission, figures: dict[str, Any]) -> tuple[str, ...]:
    launcher = mission._launcher
    if launcher is None or figures["c3_km2s2"] > launcher.max_c3_km2s2:
        return ()
    warnings = []
    if launcher.max_dla_deg and abs(figures["dla_deg"]) > launcher.max_dla_deg:
        warnings.append(
            f"the declination of {figures['dla_deg']:.1f}° is outside the "
            f"±{launcher.max_dla_deg:g}° of {launcher.name}'s curve, so the mass is too high. "
            "Limit it with --max-dla."
        )
    return tuple(warnings)


def visit_events(
    mission: Mission, nodes: Sequence[Node], arcs: Sequence[Arc], onward: Array
) -> list[Event]:
    """`onward` is the velocity after the last body, which counts if that flyby is aimed."""
    vinf, arriving = arcs[0].v1 - nodes[0].v_body_kms, arcs[-1].v2 - nodes[-1].v_body_kms
    *burns, _ = end_figures(mission_rules(mission), np.array([vinf]), np.array([arriving]))
    sides = (
        [None, *(arc.v2 for arc in arcs)],
        [*(arc.v1 for arc in arcs), onward if mission._aims_last_flyby else None],
    )
    texts = utc([node.date for node in nodes]).tolist()
    return list(map(partial(_event, end_burns=burns), nodes, texts, *sides))


def assemble(
    mission: Mission, nodes: Sequence[Node], arcs: Sequence[Arc], onward: Array
) -> Trajectory:
    events, legs = (
        visit_events(mission, nodes, arcs, onward),
        list(map(_leg, nodes, nodes[1:], arcs)),
    )
    return summed_up(mission, events, legs, arcs[0].v1 - nodes[0].v_body_kms, nodes[-1], onward)


def flown_leg(track: Array, revs: int, mu: float = SUN.mu, about: Any = 0.0) -> Leg:
    """An n-body leg, with its orbit halfway through, about the Sun or the state given."""
    middle = track[np.searchsorted(track[:, 0], track[[0, -1], 0].mean() - 1e-9), 1:] - about
    square = np.sum(track[:, 1:4] ** 2, axis=1)
    near = track[max(0, square.argmin() - 1) : square.argmin() + 2]
    closest = np.linalg.norm(
        hermite(track, np.linspace(near[0, 0], near[-1, 0], 200))[:, :3], axis=1
    ).min()
    days = float(track[-1, 0] - track[0, 0])
    figures = orbit_figures(middle[:3], middle[3:], mu)
    return Leg(
        kind="n-body", revs=revs, tof_days=days, least_sun_distance_km=float(closest), **figures
    )


def summed_up(
    mission: Mission,
    events: Sequence[Event],
    legs: Sequence[Leg],
    vinf: Array,
    last: Node,
    onward: Array,
    more_limits: Sequence[Limit] = (),
) -> Trajectory:
    """The totals and limits of a flight that is launched with `vinf`."""
    mass_kg = end_figures(mission_rules(mission), np.array([vinf]), np.array([vinf]))[2]
    dla, rla = declination_and_right_ascension_deg(vinf)
    thrust_kms = sum((leg.dv_kms or 0.0 for leg in legs), 0.0)
    figures: dict[str, Any] = {
        "total_dv_kms": sum(event.dv_kms for event in events) + thrust_kms,
        "post_launch_dv_kms": sum(event.dv_kms for event in events[1:]) + thrust_kms,
        "thrust_dv_kms": thrust_kms,
        "tof_days": events[-1].mjd2000_tdb - events[0].mjd2000_tdb,
        "c3_km2s2": float(vinf @ vinf),
        "dla_deg": float(dla),
        "rla_deg": float(rla),
        "final_orbit": _final_orbit(last, onward) if mission._aims_last_flyby else None,
    }
    figures |= _masses(mission, mass_kg, legs, figures)
    figures["warnings"] = _launcher_warnings(mission, figures)
    limits = (*check_limits(mission, events, legs, figures), *more_limits)
    if mission._launcher and legs[0].segments:
        subject = f"mass on {mission._launcher.name}'s curve"
        limits += (*held("launcher", subject, figures["launch_mass_kg"], "kg", None, mass_kg),)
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
