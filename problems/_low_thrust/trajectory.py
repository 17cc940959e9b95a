"""The `Trajectory` of a low-thrust flight: each leg is flown forwards, with finite burns."""

from collections.abc import Mapping
from dataclasses import replace
from math import hypot
from typing import Any, NamedTuple

import numpy as np

from swingby.base._arrays import Array, Indices
from swingby.kernels_jit._low_thrust.constraints import DATE, SPENT, V_IN, V_OUT
from swingby.problems._itinerary.itinerary import LOW_THRUST, Itinerary
from swingby.problems._itinerary.limits.registry import POWER, THRUST
from swingby.problems._itinerary.power import Power
from swingby.problems._itinerary.stops import Flyby, Stay
from swingby.problems._low_thrust.budget import with_budget
from swingby.problems._low_thrust.mesh import ThrustFlight
from swingby.problems._low_thrust.transcription import Evaluated, ThrustTranscription
from swingby.problems._models.assemble import patched
from swingby.problems._models.checks import Reading, judged
from swingby.problems._models.parts import NO_ARC, Arc, Visit, orbit_figures
from swingby.problems._trajectory.burns import Burns, revolutions, sun_distances_km
from swingby.problems._trajectory.parts import Leg
from swingby.problems._trajectory.trajectory import Trajectory, is_continuous

# A flight that is far from any solution may ask for more propellant than there is mass. The engine
# then stops at this share of the leg's first mass, so that the flight can still be shown.
_LEAST_MASS_SHARE = 1e-3
# A throttle this near to 0 or 1 is taken as exactly that, so that no burn or coast is of no length.
_THROTTLE_TOLERANCE = 1e-8


class Plan(NamedTuple):
    """What a flight does, with flybys that are exactly unpowered and masses that join."""

    dates: Array
    vinf_in: Array
    vinf_out: Array
    # Both by leg, for those that are flown.
    burns: dict[int, Burns]
    segments: dict[int, Indices]  # where its burns stand in the mesh
    evaluated: Evaluated

    def start(self, leg: int) -> Array:
        """The position and velocity with which a leg starts."""
        return self.evaluated.bodies[leg] + np.r_[0, 0, 0, self.vinf_out[leg]]

    def end(self, leg: int) -> Array:
        """The position and velocity with which a leg should end."""
        return self.evaluated.bodies[leg + 1] + np.r_[0, 0, 0, self.vinf_in[leg + 1]]

    def tracks(self) -> dict[int, Array]:
        """Rows of date and state along each leg, as it is flown forwards."""
        return {leg: burns.track(self.start(leg)) for leg, burns in self.burns.items()}


def _switched(dates: Array, u: Array) -> tuple[Array, Indices, Array]:
    """Each segment at part throttle becomes a coast, a burn at full thrust, and a coast.

    This gives their dates, the segment that each is part of, and their throttles.
    """
    norms = np.linalg.norm(u, axis=1)
    is_on = norms > _THROTTLE_TOLERANCE
    is_full = norms > 1 - _THROTTLE_TOLERANCE
    # One column for each of the three parts: whether it exists, and where in the segment it starts.
    exists = np.column_stack([~is_full, is_on, is_on & ~is_full])
    burn_starts = np.where(is_full, 0, 0.5 - norms / 2)
    shares = np.column_stack([np.zeros_like(norms), burn_starts, 0.5 + norms / 2])
    starts = dates[:-1, None] + shares * np.diff(dates)[:, None]
    segments, parts = np.nonzero(exists)
    directions = u / np.maximum(norms, _THROTTLE_TOLERANCE)[:, None]
    levels = np.where(parts == 1, 1.0, 0.0)
    return np.r_[starts[exists], dates[-1]], segments, directions[segments] * levels[:, None]


def _make_unpowered(stop: Flyby, vinf_in: Array, vinf_out: Array) -> None:
    """Remove the solver's small residual from a flyby, in place, so that v∞ keeps its length."""
    if not vinf_in.any():
        vinf_in[0] = 1e-6  # a flyby needs a direction
    if stop.body.mu and vinf_out.any():
        vinf_out *= np.linalg.norm(vinf_in) / np.linalg.norm(vinf_out)
    else:
        vinf_out[:] = vinf_in


def _leg_burns(
    model: ThrustTranscription, flight: ThrustFlight, evaluated: Evaluated, leg: int, mass_kg: float
) -> tuple[Burns, Indices]:
    """A leg's finite burns, from its first mass, and the segment of the mesh that each is in."""
    days = flight.segment_days(leg)
    segments = flight.edges[leg] + np.flatnonzero(days > 0)
    dates = flight.z[leg, DATE] + np.cumsum(np.r_[0.0, days[days > 0]])
    dates[-1] = flight.z[leg + 1, DATE]
    u = flight.u[segments]
    electric = model.itinerary.craft.electric
    settings = None
    if electric and flight.held_kw is not None:
        dates, places, u = _switched(dates, u)
        segments = segments[places]
        running = electric.running(flight.held_kw[segments])
        settings = np.column_stack([running.power_kw, running.thrusters])
        settings[~u.any(axis=1)] = 0.0
    thrust_n = u * evaluated.forces_n[segments, None]
    exhaust_kms = evaluated.exhausts_kms[segments] if electric else model.exhaust_kms
    burns = Burns(dates, thrust_n, float(mass_kg), exhaust_kms, model.mu, settings)
    is_exhausted = burns.masses_kg[1:] < _LEAST_MASS_SHARE * mass_kg
    burns.thrust_n[is_exhausted] = 0.0
    return burns, segments


def plan_of(model: ThrustTranscription, flight: ThrustFlight) -> Plan:
    """The plan of a flight. Its mass is carried forwards from the launch, through every burn."""
    itinerary = model.itinerary
    evaluated = model.evaluated(flight)
    z = flight.z
    vinf_in, vinf_out = z[:, V_IN:V_OUT].copy(), z[:, V_OUT:SPENT].copy()
    mass_kg = model.mass_kg * np.exp(-z[0, SPENT] / model.exhaust_kms)
    burns: dict[int, Burns] = {}
    segments: dict[int, Indices] = {}
    for index, stop in enumerate(itinerary.stops):
        if isinstance(stop, Flyby):
            _make_unpowered(stop, vinf_in[index], vinf_out[index])
        elif isinstance(stop, Stay):  # at either end of a stay, one of the two v∞ is zero
            vinf_kms = hypot(*vinf_in[index] + vinf_out[index])
            mass_kg = itinerary.craft.after_burn(mass_kg, stop.burn_kms(vinf_kms))
        mass_kg = max(mass_kg - stop.drop_kg, _LEAST_MASS_SHARE * mass_kg)
        if index < model.legs and not itinerary.legs[index].is_stay:
            burns[index], segments[index] = _leg_burns(model, flight, evaluated, index, mass_kg)
            mass_kg = burns[index].masses_kg[-1]
    return Plan(z[:, DATE], vinf_in, vinf_out, burns, segments, evaluated)


def least_spare_kw(
    itinerary: Itinerary, power: Power, launch: float, burns: Burns, track: Array
) -> Array:
    """The least power that is left for the thrusters during each of a leg's burns."""
    years = itinerary.age_years(burns.dates[1:] - launch)
    return power.spare_kw(np.array(sun_distances_km(track, burns.dates)), years).min(axis=0)


def thrust_reading(
    itinerary: Itinerary, burns: Mapping[int, Burns], tracks: Mapping[int, Array]
) -> Reading:
    """The segment that comes nearest to what the engine can give, or its thrusters to the power."""
    craft = itinerary.craft
    launch = burns[0].dates[0]
    used_and_most = []
    for leg, leg_burns in burns.items():
        track = tracks[leg]
        if craft.electric and leg_burns.settings is not None:
            spare_kw = least_spare_kw(itinerary, craft.electric.power, launch, leg_burns, track)
            used_and_most.append([leg_burns.settings[:, 0], spare_kw])
        else:
            years = itinerary.age_years(leg_burns.dates[1:] - launch)
            most_n = craft.output(sun_distances_km(track, leg_burns.dates)[1], years)[0]
            used_and_most.append([np.linalg.norm(leg_burns.thrust_n, axis=1), most_n])
    used, most = np.hstack(used_and_most)
    worst = np.argmax(used / (most + 1e-12))
    limit = THRUST if burns[0].settings is None else POWER
    return Reading(limit, limit.subject, float(used[worst]), None, float(most[worst]))


def thrust_fields(itinerary: Itinerary, burns: Burns, track: Array) -> dict[str, Any]:
    """The fields of a `Leg` that only one with thrust has."""
    isp_s = burns.mean_isp_s if itinerary.craft.electric else itinerary.craft.isp_s
    return {
        "revs": int(revolutions(track)),
        "least_sun_distance_km": float(sun_distances_km(track, burns.dates)[0].min()),
        "dv_kms": burns.dv_kms,
        "isp_s": isp_s,
        "segments": burns.segments(isp_s),
    }


def leg_miss(plan: Plan, leg: int, track: Array) -> tuple[float, float]:
    """How far the end of a leg's track is from where it should be, in km and km/s."""
    km, kms = np.linalg.norm((track[-1, 1:] - plan.end(leg)).reshape(2, 3), axis=1).tolist()
    return km, kms


def thrust_trajectory(
    model: ThrustTranscription, flight: ThrustFlight, judge: Itinerary
) -> Trajectory:
    """The trajectory of a flight, checked against the limits of the itinerary `judge`."""
    plan = plan_of(model, flight)
    places = zip(flight.z[:, DATE], plan.evaluated.bodies, judge.stops, strict=True)
    visits = [Visit(date, state[:3], stop, state[3:]) for date, state, stop in places]
    tracks = plan.tracks()
    arcs = [NO_ARC] * model.legs
    legs = {}
    for leg, burns in plan.burns.items():
        arcs[leg] = Arc(plan.start(leg)[3:], plan.end(leg)[3:])
        fields = orbit_figures(visits[leg].r_km, arcs[leg].v1, model.mu)
        fields |= thrust_fields(judge, burns, tracks[leg])
        fields["miss_km"], fields["miss_kms"] = leg_miss(plan, leg, tracks[leg])
        legs[leg] = Leg(kind=LOW_THRUST, tof_days=float(flight.days[leg]), **fields)
    path = patched(judge, visits, arcs, plan.start(model.legs)[3:], legs)
    violation_kms = model.violation(plan.evaluated.constraints)
    # Far from a solution the thrusters were never set, and their smoothing is no violation.
    is_smoothed = judge.craft.electric and flight.held_kw is None and violation_kms > 1e-3
    measured = [] if is_smoothed else [thrust_reading(judge, plan.burns, tracks)]
    # The limits count the spirals, and one that cannot be flown stays a violation.
    path = with_budget(judge, path)
    spiral_violations = path.violations
    path = judged(judge, path, measured)
    if spiral_violations:
        path = replace(path, feasible=False, violations=(*path.violations, *spiral_violations))
    if is_continuous(path):
        return path
    warning = f"the gaps in its legs are worth roughly {violation_kms:.2g} km/s of Δv."
    return replace(path, warnings=(warning, *path.warnings))
