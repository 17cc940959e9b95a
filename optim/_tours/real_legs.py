"""Correct legs that were planned among circles so that they meet the real moons.

A leg leaves a flyby, coasts to a burn at a fixed time, and coasts to the next moon. The six
unknowns x are two angles of the outgoing v∞, the flight time T, and the burn vector. The three
equations are

    F(x) = r_craft(T) − r_moon(T) = 0.

Each Gauss–Newton step is the shortest that solves the linearized equations, δx = −Jᵀ (J Jᵀ)⁻¹ F,
with J from the state transition matrices. The unknowns are scaled so that the angles and the time,
which cost nothing, move more than the burn. If v∞ would turn beyond the flyby's limits, it is held
there, and the burn makes up the rest. A leg is dropped if it does not converge in a few steps. The
burn is small but not optimal, which is left to the refinement.

Gauss–Newton: Nocedal and Wright, Numerical Optimization (2006).
"""

from typing import Any, NamedTuple

import numpy as np

from swingby.astro._two_body import propagate
from swingby.base._arrays import Array, Indices
from swingby.base._units import DAY_S
from swingby.optim._tours.circles import MoonSystem

# The most iterations, and the residual at which a leg has converged. That is small beside any
# moon's radius, and the refinement removes it.
_MOST_STEPS = 8
_MET_KM = 2.0
# A residual above this share of the moon's orbital radius is beyond the reach of a linear step.
_LOST_SHARE = 0.5
# The change of each unknown that weighs as much as 1 km/s of burn: v∞ in the moon's plane and out
# of it, in km/s, and the flight time, in the moon's periods. Set by trial.
_PUMP_SCALE = 40.0
_CRANK_SCALE = 10.0
_DATE_SCALE = 10.0


class Plans(NamedTuple):
    """Flybys, and the legs after them. `axes` are the moon's, and `inward` and `outward` are the
    directions of v∞ in those axes. A flyby turns by `least_turn` to `most_turn`."""

    date: Array
    r_km: Array
    v_kms: Array
    axes: Array
    vinf_kms: Array
    inward: Array
    outward: Array
    least_turn: Array
    most_turn: Array
    burn_kms: Array
    burn_days: Array
    days: Array


class CorrectedLegs(NamedTuple):
    """The legs that met their moon. `plan` is the index of each among the plans."""

    plan: Indices
    leaving_kms: Array
    burn_kms: Array
    burn_date: Array
    date: Array
    arriving_kms: Array


def dots(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i", a, b)


def sizes(a: Array) -> Array:
    return np.sqrt(dots(a, a))


def _within_turn(plans: Plans, outward: Array) -> tuple[Array, Any]:
    """The direction nearest to `outward` that the flyby can give, and whether it differs."""
    cosine = dots(outward, plans.inward) / sizes(outward)
    turn = np.arccos(np.clip(cosine, -1.0, 1.0))
    allowed = np.clip(turn, plans.least_turn, plans.most_turn)
    across = outward - dots(outward, plans.inward)[:, None] * plans.inward
    across *= (np.sin(allowed) / np.maximum(sizes(across), 1e-12))[:, None]
    return np.cos(allowed)[:, None] * plans.inward + across, allowed != turn


def periapsis_km(r: Array, v: Array, mu: float) -> Array:
    p = (dots(r, r) * dots(v, v) - dots(r, v) ** 2) / mu
    return p / (1 + np.sqrt(abs(1 - p * (2 / sizes(r) - dots(v, v) / mu))))


def _minimum_norm_step(jacobian: Array, residual: Array) -> Array:
    """The shortest x with `jacobian` x = −`residual`. At 3 × 3, Cramer's rule is faster than
    LAPACK."""
    normal = jacobian @ jacobian.transpose(0, 2, 1)
    cofactors = np.cross(normal[:, [1, 2, 0]], normal[:, [2, 0, 1]])
    weights = dots(cofactors, residual[:, None]) / dots(normal[:, 0], cofactors[:, 0])[:, None]
    return -np.einsum("nij,ni->nj", jacobian, weights)


def correct_legs(system: MoonSystem, moon: int, plans: Plans) -> CorrectedLegs:
    """Correct planned legs to one moon, all at once."""
    mu = system.mu
    circle = system.circles[moon]
    numbers = np.arange(len(plans.date))
    parts = []
    outward, held = _within_turn(plans, plans.outward)
    days = plans.days.astype(float)
    burn = np.zeros((len(numbers), 3))
    for step in range(_MOST_STEPS):
        vinf = plans.vinf_kms[:, None] * np.einsum("ni,nij->nj", outward, plans.axes)
        v = plans.v_kms + vinf
        place, before, first = propagate(plans.r_km, v, plans.burn_days * DAY_S, mu, stm=True)
        if not step:
            burn = before * (plans.burn_kms / sizes(before))[:, None]
        rest_s = (days - plans.burn_days) * DAY_S
        end, arriving, second = propagate(place, before + burn, rest_s, mu, stm=True)
        r_moon, v_moon = system.states(moon, plans.date + days)
        residual = end - r_moon
        arriving = arriving - v_moon
        residual_km = sizes(residual)

        met = np.flatnonzero((residual_km < _MET_KM) & (rest_s > 0))
        orbits = (plans.r_km[met], v[met]), (place[met], before[met] + burn[met])
        met = met[np.minimum(*(periapsis_km(a, b, mu) for a, b in orbits)) > system.least_km]
        dates = plans.date + plans.burn_days, plans.date + days
        parts.append([each[met] for each in (numbers, vinf, sizes(burn), *dates, arriving)])

        pump = np.cross(outward, (0.0, 0.0, -1.0))
        pump /= sizes(pump)[:, None]
        ways = np.stack([_PUMP_SCALE * pump, _CRANK_SCALE * np.cross(outward, pump)], axis=-1)
        ways[held] = 0.0
        steering = second[:, :3] @ (first[:, :, 3:] @ (plans.axes.transpose(0, 2, 1) @ ways))
        waiting = arriving[..., None] * (_DATE_SCALE * circle.period_days * DAY_S)
        change = _minimum_norm_step(
            np.concatenate([steering, waiting, second[:, :3, 3:]], 2), residual
        )
        outward = outward + dots(ways, change[:, None, :2]) / plans.vinf_kms[:, None]
        days = days + change[:, 2] * _DATE_SCALE * circle.period_days
        burn = burn + change[:, 3:]

        is_near = (residual_km >= _MET_KM) & (residual_km < _LOST_SHARE * circle.radius_km)
        going = np.flatnonzero(is_near & (sizes(burn) < 0.5 * plans.vinf_kms))
        if not len(going):
            break
        plans = Plans(*(each[going] for each in plans))
        numbers = numbers[going]
        days = days[going]
        burn = burn[going]
        outward, stopped = _within_turn(plans, outward[going])
        held = held[going] | stopped
    return CorrectedLegs(*map(np.concatenate, zip(*parts, strict=True)))
