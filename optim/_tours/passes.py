"""Find legs that come near a moon on the way, which would bend them off their conics.

Each crossing of a moon's orbit at which that moon is near is a candidate. Three steps of Δt = −(d ·
ḋ) / (ḋ · ḋ), for the offset d from the moon, lead from there to the closest approach.
"""

from typing import Any

import numpy as np

from swingby.astro._two_body import propagate
from swingby.base._arrays import Array, Indices
from swingby.base._units import DAY_S
from swingby.optim._tours.circles import TURN, Ellipse, ranks_in
from swingby.optim._tours.onward import PartialTours
from swingby.optim._tours.real_legs import dots, sizes
from swingby.optim._tours.system import MoonSystem

# The least distance, in spheres of influence. It exceeds 1 because the refinement moves a leg a
# little.
_CLEARANCE = 1.5
# A crossing is a candidate if the moon is within so many revolutions of it. At the moon's distance
# that is an arc of 13%, which is more than the clearance of any moon of Jupiter or Saturn.
_NEAR_TURNS = 0.02
# A pass within this share of the moon's period from its flyby is that flyby. Set by trial.
_SAME_FLYBY_SHARE = 0.15


def _crossings(
    system: MoonSystem, moon: int, r: Array, v: Array, dates: Array, until: Array
) -> tuple[Indices, Array]:
    """The arcs and dates at which a moon is near where they cross or graze its orbit."""
    circle = system.circles[moon]
    body = system.stops[moon].body
    radius_km = sizes(r)
    orbit = Ellipse.through(
        system.mu, radius_km, sizes(np.cross(r, v)) / radius_km, dots(r, v) / radius_km
    )
    anomaly = np.arccos(np.clip((orbit.p_km / circle.radius_km - 1) / orbit.e, -1.0, 1.0))
    separation_km = abs(orbit.p_km / (1 + orbit.e * np.cos(anomaly)) - circle.radius_km)
    reaches = separation_km < _CLEARANCE * body.sphere_of_influence_km + 2 * body.e * body.a_km
    angles, seconds = orbit.way_to(np.array([anomaly, -anomaly]))
    first = dates + seconds / DAY_S
    period_days = orbit.period_s / DAY_S
    counts = np.where(reaches & (first < until), np.ceil((until - first) / period_days), 0).astype(
        np.intp
    )
    sides, arcs = (each.ravel().repeat(counts.ravel()) for each in np.indices(counts.shape))
    when = first[sides, arcs] + ranks_in(counts.ravel()) * period_days[arcs]
    apart = system.longitude(r)[arcs] + angles[sides, arcs] - system.mean_longitude(moon, when)
    near = abs(apart - np.rint(apart)) < _NEAR_TURNS + 2 * body.e / TURN
    return arcs[near], when[near]


def _states(system: MoonSystem, labels: PartialTours) -> tuple[Array, Array]:
    r, v = np.empty((2, len(labels.date), 3))
    for moon in np.unique(labels.moon):
        at_moon = labels.moon == moon
        r[at_moon], v[at_moon] = system.states(moon, labels.date[at_moon])
    return r, v


def is_clear(system: MoonSystem, parents: PartialTours, labels: PartialTours) -> Any:
    """Whether the leg from each parent to its label stays clear of all the moons."""
    r1, v1 = _states(system, parents)
    r2, v2 = _states(system, labels)
    after = propagate(r2, v2 + labels.vinf_kms, (labels.burn_date - labels.date) * DAY_S, system.mu)
    r, v = np.vstack([r1, after[0]]), np.vstack([v1 + labels.leaving_kms, after[1]])
    dates = np.r_[parents.date, labels.burn_date]
    until = np.r_[labels.burn_date, labels.date]
    clear = np.ones(len(labels.date), bool)
    for moon, circle in enumerate(system.circles):
        arcs, when = _crossings(system, moon, r, v, dates, until)
        for _ in range(3):
            craft = propagate(r[arcs], v[arcs], (when - dates[arcs]) * DAY_S, system.mu)
            offset, drift = np.subtract(craft, system.states(moon, when))
            days = np.clip(
                -dots(offset, drift) / dots(drift, drift) / DAY_S,
                -0.1 * circle.period_days,
                0.1 * circle.period_days,
            )
            when = np.clip(when + days, dates[arcs], until[arcs])
        legs = arcs % len(clear)
        passes = sizes(offset) < _CLEARANCE * system.stops[moon].body.sphere_of_influence_km
        for end in (parents, labels):
            is_flyby = abs(when - end.date[legs]) < _SAME_FLYBY_SHARE * circle.period_days
            passes &= ~(is_flyby & (end.moon[legs] == moon))
        clear[legs[passes]] = False
    return clear
