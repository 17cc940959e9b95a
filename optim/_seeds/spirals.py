"""An initial guess for legs of many revolutions.

A throttle is a direction in inertial space. As a solve from a coast changes the period, the craft's
phase drifts, and the thrust that it has found points the wrong way. So long legs start as spirals.

Between near-circular, coplanar orbits, tangential thrust needs Δv = |v₁ − v₂|, the difference of
the circular speeds. Here those are √(μ/a) at the leg's two ends. All segments get the same
throttle along the velocity, which spends that Δv or is full. Each half of the leg is flown from its
own end, as the model will fly it. The guess ignores the phase, the eccentricity and the plane.

Source: Edelbaum (1961), "Propulsion requirements for controllable satellites".
"""

from math import exp

import numpy as np

from swingby.astro._two_body import propagate
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._low_thrust.constraints import SPENT
from swingby.kernels_jit._low_thrust.sims_flanagan import THRUST_SHARE
from swingby.problems._low_thrust.mesh import PER_REVOLUTION, ThrustFlight
from swingby.problems._low_thrust.trajectory import plan_of
from swingby.problems._low_thrust.transcription import ThrustTranscription

# A leg with fewer revolutions is left as a coast. Set by trial.
_LEAST_REVOLUTIONS = 3
# These shares of a leg's first mass keep the guess away from a mass of zero.
_MOST_BURNT_SHARE = 0.9
_LEAST_MASS_SHARE = 0.05


def _circular_speed(state: Array, mu: float) -> float:
    """The speed on the circle that has the same energy, or 0 if the orbit is not bound."""
    return float(max(2 * mu / np.linalg.norm(state[:3]) - state[3:] @ state[3:], 0.0) ** 0.5)


def spiralling(model: ThrustTranscription, flight: ThrustFlight) -> ThrustFlight:
    """Turn the long legs of a coasting flight into spirals, in place, and return the flight."""
    plan = plan_of(model, flight)
    exhaust_kms = model.exhaust_kms
    for leg in range(model.legs):
        span = flight.span(leg)
        seconds = flight.segment_days(leg) * DAY_S
        if len(seconds) < _LEAST_REVOLUTIONS * PER_REVOLUTION:
            continue
        ends = plan.start(leg), plan.end(leg)
        dv_kms = _circular_speed(ends[0], model.mu) - _circular_speed(ends[1], model.mu)
        first_kg = model.mass_kg * exp(-flight.z[leg, SPENT] / exhaust_kms)
        needed_kg = first_kg * min(1 - exp(-abs(dv_kms) / exhaust_kms), _MOST_BURNT_SHARE)
        full_thrust_kg = 1e-3 * float(plan.evaluated.forces_n[span] @ seconds) / exhaust_kms
        used_kg = min(needed_kg, full_thrust_kg)
        flight.z[leg + 1 :, SPENT] -= exhaust_kms * np.log(1 - used_kg / first_kg)
        throttle = np.copysign(used_kg / max(full_thrust_kg, 1e-9), dv_kms)

        middle = len(seconds) // 2
        halves = range(middle), range(len(seconds) - 1, middle - 1, -1)
        for half, state, mass_kg in zip(halves, ends, (first_kg, first_kg - used_kg), strict=True):
            r, v = state[:3], state[3:]
            for k in half:
                time_s = half.step * seconds[k]
                r, v = propagate(r, v, 0.5 * time_s, model.mu)
                level = throttle if flight.mesh[span][k, THRUST_SHARE] else 0.0
                u = level * v / np.linalg.norm(v)
                impulse = 1e-3 * model.itinerary.craft.output(np.linalg.norm(r))[0] * time_s
                burnt_kg = impulse * np.linalg.norm(u) / exhaust_kms
                v = v + impulse * u / (mass_kg - 0.5 * burnt_kg)
                r, v = propagate(r, v, 0.5 * time_s, model.mu)
                flight.u[span][k] = u
                mass_kg = max(mass_kg - burnt_kg, _LEAST_MASS_SHARE * first_kg)
    return flight
