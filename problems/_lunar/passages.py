"""Coasts from a close perilune to a periodic orbit, in the three-body problem.

Time does not enter that problem, so one set serves every day, and its mirror image the way home.
Vectors are about the Moon in km and km/s, inertial, and along the axes that turn with it.
"""

from typing import Any, NamedTuple

import numpy as np

from swingby.astro._approach import inbound_velocity
from swingby.astro._bodies import MOON
from swingby.astro._three_body.orbits import PeriodicOrbit
from swingby.astro._three_body.propagation import EARTH_MOON, propagate_cr3bp, turning_axes
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.problems._lunar.real_orbit import about_moon

_SAMPLES = 40_000
_MOST_BURN = 0.4
_LONGEST = 3.0
_TOLERANCE = 1e-8
# Where a coast's direction counts as its asymptote, and from how far a perilune is brought down.
_FAR_KM = 20_000.0
_NEAR_KM = 20_000.0
_KEPT = 2500
PHASE_BINS = 24
_ANOMALIES = np.radians([0.0, -15.0, -30.0, -50.0])
# What it costs on the orbit to twist a coast about its asymptote by a radian, and how far it may.
_TWIST_KMS = 0.03
_MOST_TWIST = 0.9
_MOON = np.array([1 - EARTH_MOON.mu, 0, 0, 0, 0, 0])


def cheapest_by_cell(costs: Array, *cells: Any) -> Any:
    """The place of the least finite cost among those with the same whole parts, cheapest first."""
    order = np.argsort(costs)[: np.isfinite(costs).sum()]
    keys = np.zeros(len(order), np.int64)
    for cell in cells:
        keys = 509 * keys + np.floor(cell[order]).astype(np.int64) % 509
    return order[np.sort(np.unique(keys, return_index=True)[1])]


class Passages(NamedTuple):
    """By rows. Each takes so many `days` to where the orbit has a phase, in days, and burns
    there."""

    perilunes: Array
    days: Array
    phases: Array
    burns: Array

    def row(self, index: Any) -> "Passages":
        return Passages(*(each[index] for each in self))

    def conics(self) -> tuple[Array, Array, Array, Array, Array]:
        """Each one's semi-latus rectum and e, and the anomaly, direction and normal far out."""
        axes = turning_axes(self.perilunes)
        r, v = np.linalg.norm(self.perilunes.reshape(-1, 2, 3), axis=2).T
        p = (r * v) ** 2 / MOON.mu
        far = np.arccos(np.clip((p / max(_FAR_KM, 3 * r.max()) - 1) / (p / r - 1), -1, 1))
        return (
            p,
            p / r - 1,
            far,
            np.cos(far)[:, None] * axes[:, 0] + np.sin(far)[:, None] * axes[:, 1],
            axes[:, 2],
        )

    def _twisted(self, vinf: Array) -> tuple[Array, Array, Array]:
        """About its asymptote, into the plane of each v∞: that direction, the one ahead of it
        there, and the angle of the twist."""
        *_, far, normal = self.conics()
        plane_normal = np.cross(vinf[:, None], far)
        plane_normal /= np.linalg.norm(plane_normal, axis=-1, keepdims=True)
        cosines = np.sum(plane_normal * normal, axis=-1)
        return (
            far,
            np.cross(plane_normal * np.sign(cosines)[..., None], far),
            np.arccos(np.minimum(abs(cosines), 1)),
        )

    def costs(self, vinf: Array) -> Array:
        """Of both burns, by the anomaly of the one at the flyby, the v∞, and the row."""
        p, e, last, *_ = self.conics()
        far, ahead, twist = self._twisted(vinf)
        speed = np.linalg.norm(vinf, axis=1)[:, None]
        anomalies = _ANOMALIES[:, None, None]
        came = np.arctan2(-np.sum(vinf[:, None] * ahead, axis=-1), -vinf @ far.T)
        # This is `inbound_velocity`, in the plane.
        sine = np.sin(swept := anomalies - last - came)
        cosine = np.cos(swept)
        pace = np.sqrt(MOON.mu / p) * (1 + e * np.cos(anomalies))
        size = np.sqrt(speed**2 / 4 + pace * np.sqrt(MOON.mu / p) / np.maximum(1 + cosine, 1e-9))
        climb = speed / 2 - size - (size + speed / 2) * cosine
        burns = np.hypot(
            climb - np.sqrt(MOON.mu / p) * e * np.sin(anomalies), (size + speed / 2) * sine - pace
        )
        rest = np.where(
            twist < _MOST_TWIST, np.linalg.norm(self.burns, axis=1) + _TWIST_KMS * twist, np.inf
        )
        return burns + np.maximum(climb, 0) + rest

    def flyby(self, vinf: Array) -> tuple[Array, float, Array]:
        """Of a single row and v∞: the perilune, how many days sooner the burn is, and the burn."""
        p, e, last, *_ = self.conics()
        far, ahead, _ = self._twisted(vinf[None])
        anomaly = _ANOMALIES[self.costs(vinf[None]).argmin()]
        out = np.cos(last) * far[0] - np.sin(last) * ahead[0, 0]
        along = np.sin(last) * far[0] + np.cos(last) * ahead[0, 0]
        radii = p / (1 + e * np.cos([0.0, anomaly]))
        unit = np.sqrt(MOON.mu / p)
        r = radii[1] * (np.cos(anomaly) * out + np.sin(anomaly) * along)
        v = unit * ((e + np.cos(anomaly)) * along - np.sin(anomaly) * out)
        seconds = -anomaly * ((2 * radii[0] + radii[1]) / 3) ** 2 / (unit[0] * p[0])
        burn = v - inbound_velocity(r, vinf, MOON.mu)
        return np.r_[radii[0] * out, unit * (1 + e) * along], seconds / DAY_S, burn


def _aimed(starts: Array, counts: Any, radius: float) -> tuple[Array, Array, Array]:
    """Newton's method moves each start's velocity by the least that gives its perilune the radius.

    With them come the perilunes and their times, which are NaN where it fails.
    """
    for left in range(5, -1, -1):
        ends, *matrices, times = propagate_cr3bp(
            starts,
            -_LONGEST,
            EARTH_MOON.mu,
            _TOLERANCE,
            stm=bool(left),
            until="periapsis2",
            count=counts,
        )
        r = np.linalg.norm((ends - _MOON)[:, :3], axis=1, keepdims=True)
        if left:
            # The root of the radius is nearly linear, as the angular momentum is.
            gradients = np.einsum("ni,nij->nj", (ends - _MOON)[:, :3], matrices[0][:, :3, 3:]) / (
                2 * r**1.5
            )
            step = gradients * (radius**0.5 - r**0.5) / np.sum(gradients**2, axis=1, keepdims=True)
            starts[:, 3:] += step / np.maximum(
                np.linalg.norm(step, axis=1, keepdims=True) / 0.05, 1
            )
    return (
        starts,
        ends,
        np.where((abs(r[:, 0] / radius - 1) < 0.01) & (times > -_LONGEST), -times, np.nan),
    )


def passages(orbit: PeriodicOrbit, perilune_km: float) -> Passages:
    """Random burns are flown backwards from the orbit, and those that come near are aimed."""
    rng = np.random.default_rng(0)
    mu = EARTH_MOON.mu
    phases = orbit.period * rng.random(_SAMPLES)
    headings = rng.normal(size=(_SAMPLES, 3))
    headings[:, 2] *= rng.random(_SAMPLES) ** 0.5
    on_orbit = propagate_cr3bp(orbit.state, phases, mu, _TOLERANCE)
    sizes = _MOST_BURN * rng.random(_SAMPLES) / np.linalg.norm(headings, axis=1)
    starts = on_orbit - np.pad(sizes[:, None] * headings, [(0, 0), (3, 0)])
    counts = np.array([[1], [2]])
    ends, times = propagate_cr3bp(
        starts, -_LONGEST, mu, _TOLERANCE, until="periapsis2", count=counts
    )
    km = np.linalg.norm(about_moon(ends)[..., :3], axis=-1)
    count, near = np.nonzero((km < _NEAR_KM + perilune_km) & (times > -_LONGEST))
    starts, ends, times = _aimed(starts[near], count + 1, perilune_km / EARTH_MOON.km)
    burns = (on_orbit[near] - starts)[:, 3:] * EARTH_MOON.kms
    found = Passages(
        about_moon(ends), times * EARTH_MOON.days, phases[near] * EARTH_MOON.days, burns
    )
    # A second perilune will do only if the first is no lower.
    found = found.row((found.days > 0.2) & ((count == 0) | (km[0, near] > 2 * perilune_km)))
    if not len(found.days):
        return found
    *_, far, normal = found.conics()
    costs = np.linalg.norm(found.burns, axis=1) - np.linalg.norm(found.perilunes[:, 3:], axis=1)
    bins = found.phases * PHASE_BINS / (orbit.period * EARTH_MOON.days)
    cells = (
        bins,
        found.days,
        3 * np.arctan2(far[:, 1], far[:, 0]),
        2 * far[:, 2],
        1.5 * normal[:, 2] + 0.5,
    )
    return found.row(cheapest_by_cell(costs, *cells)[:_KEPT])
