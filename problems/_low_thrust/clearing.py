"""Steering a leg round a planet whose sphere of influence it would enter with no flyby there.

**Problem.** The leg must keep ‖r(t) − r_planet(t)‖ ≥ R, the radius of the sphere.

**Method.** That constraint is replaced by a keep-out plane for one impulse, the one nearest in time
to the closest approach. With n the unit vector from the planet to the craft there, d their distance
and r̄ the impulse's present position,

    n·(r − r̄) ≥ 1.15 R − d.

So the flight leaves the sphere by the side that it is nearest to. The planes stand still, so the
dates are held. The program is solved again, and planes are added until the leg is clear.

**Where it fails.** No plane can move a leg's ends, and the engine may be too weak. The flight is
then left as it was, and the review of the trajectory reports the close pass.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from swingby.astro._passes import ClosePass, passes
from swingby.base._arrays import Halt
from swingby.kernels_jit._low_thrust.augmented_lagrangian import SolverOptions
from swingby.kernels_jit._low_thrust.sims_flanagan import (
    KEEP_OUT_LEVEL,
    KEEP_OUT_NORMAL,
    THRUST_SHARE,
)
from swingby.problems._low_thrust.mesh import ThrustFlight
from swingby.problems._low_thrust.trajectory import Plan, plan_of
from swingby.problems._low_thrust.transcription import FEASIBLE_KMS, Solved, ThrustTranscription
from swingby.problems._trajectory.states import gauss_rule

# In radii of the sphere: a pass nearer than the first gets a plane, which aims for the second. The
# gap allows for the plane holding only one point of the path. All three were set by trial.
_CLEAR_RADII = 1.05
_TARGET_RADII = 1.15
_MOST_TRIES = 6


def _intrusions(model: ThrustTranscription, plan: Plan) -> Iterator[tuple[int, ClosePass]]:
    """Each close pass that begins and ends within a leg, with that leg."""
    for leg, burns in plan.burns.items():
        first, last = (body.name for body in model.itinerary.legs[leg].bodies)
        count = len(burns.dates)
        # The ends and the middle of each burn.
        dates = np.interp(np.arange(2 * count - 1) / 2, np.arange(count), burns.dates)
        states = partial(burns.states, plan.start(leg))
        for close in passes(states, dates, _CLEAR_RADII, (first, last)):
            if dates[0] < close.span[0] and close.span[1] < dates[-1]:
                yield leg, close


def _add_keep_out(flight: ThrustFlight, plan: Plan, leg: int, close: ClosePass) -> None:
    """Write a plane for this pass into the flight's mesh, in units of the planet's orbit."""
    burns = plan.burns[leg]
    segments = plan.segments[leg]
    # A plane holds a segment's first impulse. In the half that is flown backwards, that comes last.
    share = gauss_rule(flight.impulses)[0, 0]
    is_backward = segments >= flight.edges[leg : leg + 2].sum() // 2
    dates = burns.dates[:-1] + np.diff(burns.dates) * np.where(is_backward, 1 - share, share)
    k = abs(dates - close.date).argmin()
    at_impulse, at_closest = burns.states(plan.start(leg), np.array([dates[k], close.date]))[:, :3]

    planet = close.planet
    away = at_closest - planet.state(close.date)[0]
    normal = away / np.linalg.norm(away) / planet.a_km
    shift = (_TARGET_RADII * planet.sphere_of_influence_km - close.km) / planet.a_km
    segment = flight.mesh[segments[k]]
    segment[KEEP_OUT_LEVEL] = normal @ at_impulse + shift
    segment[KEEP_OUT_NORMAL:] = normal
    # At part throttle, real thrusters would move the impulse in time. So such a segment coasts.
    throttle = flight.u[segments[k]]
    if np.linalg.norm(throttle) < 0.999:
        segment[THRUST_SHARE] = throttle[:] = 0.0


def steered_clear(
    model: ThrustTranscription, solved: Solved, options: SolverOptions, halt: Halt
) -> tuple[ThrustTranscription, Solved]:
    """A solution that is clear of the planets, after the transcription that keeps it so.

    Both are returned unchanged if the flight is clear already, or cannot be made so.
    """
    constrained = model
    latest = solved
    for _ in range(_MOST_TRIES):
        plan = plan_of(model, latest.flight)
        intrusions = list(_intrusions(model, plan))
        if not intrusions:
            return constrained, latest
        flight = replace(latest.flight, mesh=latest.flight.mesh.copy(), u=latest.flight.u.copy())
        for leg, close in intrusions:
            _add_keep_out(flight, plan, leg, close)
        constrained = model.with_keep_out(flight)
        again = constrained.solve(flight, options, halt, latest.multipliers)
        latest = again.after(latest.evaluations)
        if latest.violation > FEASIBLE_KMS:
            break
    return model, solved
