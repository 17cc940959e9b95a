"""The power that a flight really has in each segment, and its thrusters' settings for that."""

from dataclasses import replace
from math import sqrt

import numpy as np

from swingby.base._arrays import Array
from swingby.kernels_jit._low_thrust.sims_flanagan import (
    HELD_FORCE,
    HELD_INVERSE_EXHAUST,
    THRUST_SHARE,
)
from swingby.problems._low_thrust.mesh import ThrustFlight
from swingby.problems._low_thrust.trajectory import least_spare_kw, plan_of
from swingby.problems._low_thrust.transcription import ThrustTranscription
from swingby.problems._trajectory.burns import scaling

# The smoothed engine is scaled by a factor within these bounds. The lower is not 0, so that a later
# fit can raise it again. In the middle of a jump, the true thrust is twice the smoothed one.
_THRUST_SHARE_BOUNDS = (1e-6, 2.0)
# A smoothed thrust that is within this share of the true one needs no new solve. Set by trial.
_THRUST_TOLERANCE = 3e-3


def spare_by_segment(model: ThrustTranscription, flight: ThrustFlight) -> Array:
    """The least kW that the thrusters can have during each segment, or 0 if it is not flown."""
    plan = plan_of(model, flight)
    power = model.electric.power
    spare_kw = np.full(len(flight.u), np.inf)
    for leg, track in plan.tracks().items():
        by_burn_kw = least_spare_kw(model.itinerary, power, plan.dates[0], plan.burns[leg], track)
        np.minimum.at(spare_kw, plan.segments[leg], by_burn_kw)
    return np.nan_to_num(spare_kw, posinf=0.0)


def fitted_to_power(model: ThrustTranscription, flight: ThrustFlight) -> tuple[ThrustFlight, bool]:
    """Scale the smoothed engine to the true thrust in each segment, and say if it was close."""
    smoothed_n = model.evaluated(flight).forces_n
    running = model.electric.running(spare_by_segment(model, flight))
    true_n = model.itinerary.craft.duty_cycle * running.thrust_n
    can_thrust = smoothed_n > 0
    mesh = flight.mesh.copy()
    shares = mesh[can_thrust, THRUST_SHARE] * true_n[can_thrust] / smoothed_n[can_thrust]
    mesh[can_thrust, THRUST_SHARE] = np.clip(shares, *_THRUST_SHARE_BOUNDS)
    is_close = abs(true_n - smoothed_n) < _THRUST_TOLERANCE * (true_n + 1e-3)
    is_used = can_thrust & flight.u.any(axis=1)
    return replace(flight, mesh=mesh), bool(is_close[is_used].all())


def held_at(model: ThrustTranscription, flight: ThrustFlight, held_kw: Array) -> ThrustFlight:
    """The flight with each segment's thrusters held at the setting for this power."""
    running = model.electric.running(held_kw)
    mesh = flight.mesh.copy()
    mesh[:, THRUST_SHARE] = np.where(mesh[:, THRUST_SHARE] > 0, model.itinerary.craft.duty_cycle, 0)
    mesh[:, HELD_FORCE] = running.thrust_n * scaling(model.mu).newton
    mesh[:, HELD_INVERSE_EXHAUST] = sqrt(model.mu) / running.exhaust_kms
    can_thrust = mesh[:, HELD_FORCE] * mesh[:, THRUST_SHARE] > 0
    u = np.where(can_thrust[:, None], flight.u, 0.0)
    return replace(flight, u=u, mesh=mesh, held_kw=held_kw.copy())


def is_overdrawn(model: ThrustTranscription, flight: ThrustFlight, spare_kw: Array) -> bool:
    """Whether the held settings draw more than the spare power in any segment that thrusts."""
    drawn_kw = model.electric.running(flight.held_kw).power_kw
    is_over = drawn_kw > spare_kw * (1 - 1e-7)
    return bool(is_over[flight.u.any(axis=1)].any())
