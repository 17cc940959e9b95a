"""Multiple shooting. Each leg is flown from both its ends, and the halves must meet between them.

A node is a periapsis or a burn. Its numbers are chosen so that the legs are nearly linear in them:
for a flyby those are the two v∞ vectors, and not the state at periapsis.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from swingby.astro._gravity import Gravity
from swingby.base._arrays import Array
from swingby.base._errors import NoSolutionError
from swingby.base._units import DAY_S
from swingby.problems._trajectory import Trajectory

# Legs meet if they are this close. Newton's method goes on for a fiftieth of it.
MOST_GAP_KM, MOST_GAP_KMS = 1.0, 1e-6
_MOST_STEPS, _HALVINGS, _ROUNDS = 60, 9, 14
_PROBE_DAYS = 1e-3
_LONGEST_STEP = 10.0  # in units of freedom


@dataclass(frozen=True)
class Node:
    """Its numbers start with the date. `freedom` is how far each may move for the same effort.

    `centre` gives the barycentric state of its body on a date. `local` gives, from the numbers
    after the date, the states about that body on the way in and out.
    """

    numbers: Array
    freedom: Array
    centre: Callable[[float], Array]
    local: Callable[[Array], tuple[Array, Array]]

    def states(self, numbers: Array) -> Array:
        return self.centre(numbers[0]) + np.array(self.local(numbers[1:]))


class Shot(NamedTuple):
    z: Array  # the numbers of all nodes
    gaps: Array  # (leg, 6)
    jacobian: Array  # (leg, 6, number)
    tracks: dict[int, Array]  # by leg

    @property
    def gap_km(self) -> float:
        return float(np.linalg.norm(self.gaps[:, :3], axis=1).max())

    @property
    def gap_kms(self) -> float:
        return float(np.linalg.norm(self.gaps[:, 3:], axis=1).max())

    def meets(self, share: float = 1.0) -> bool:
        return self.gap_km < share * MOST_GAP_KM and self.gap_kms < share * MOST_GAP_KMS


# From each node's numbers: what should be 0, and what should be 0 or less. 1 is a tolerable miss.
Goals = Callable[[list[Array]], tuple[Array, Array]]


def _differences(function: Callable[[Array], Array], x: Array, probes: Array) -> Array:
    columns = [
        (function(x + step) - function(x - step)) / (2 * size) if size else 0 * function(x)
        for size, step in zip(probes, np.diag(probes), strict=True)
    ]
    return np.transpose(columns)


class Shooting:
    """`shares` has the legs that are flown, by their place, and how far into each its halves meet.

    By default all are flown, and meet halfway.
    """

    def __init__(
        self, gravity: Gravity, nodes: Sequence[Node], shares: Mapping[int, float] | None = None
    ) -> None:
        shares = shares or dict.fromkeys(range(len(nodes) - 1), 0.5)
        self._gravity, self._nodes = gravity, nodes
        self._legs, self._shares = list(shares), np.array(list(shares.values()))
        self._edges = np.cumsum([0, *(len(node.numbers) for node in nodes)])
        self._freedom = np.concatenate([node.freedom for node in nodes])
        days = np.array([node.numbers[0] for node in nodes])
        # A gap in position counts as the velocity that would close it.
        self._weights = np.ones((len(shares), 6))
        self._weights[:, :3] = 2 / (np.diff(days)[self._legs, None] * DAY_S)

    def split(self, z: Array) -> list[Array]:
        return np.split(z, self._edges[1:-1])

    def _half(self, node: Node, numbers: Array, side: int, middle: float) -> tuple[Array, ...]:
        """The state in the middle, its jacobian by the node's numbers, and the track."""
        date, start = numbers[0], node.states(numbers)[side]
        coast = self._gravity.fly(start, date, middle)
        own = _differences(lambda x: node.local(x)[side], numbers[1:], 1e-5 * node.freedom[1:])
        drift = (node.centre(date + _PROBE_DAYS) - node.centre(date - _PROBE_DAYS)) / (
            2 * _PROBE_DAYS
        )
        by_date = drift - DAY_S * self._gravity.rate(start, date)
        return coast.state, coast.transition @ np.column_stack([by_date, own]), coast.track

    def _shoot(self, z: Array, middles: Array) -> Shot:
        parts, legs = self.split(z), len(middles)
        gaps, jacobian, tracks = np.empty((legs, 6)), np.zeros((legs, 6, len(z))), {}
        for row, (k, middle) in enumerate(zip(self._legs, middles, strict=True)):
            first, second = parts[k : k + 2]
            if not first[0] < middle < second[0]:
                raise NoSolutionError("the dates have fallen out of order.")
            ahead, ours, out = self._half(self._nodes[k], first, 1, middle)
            behind, theirs, back = self._half(self._nodes[k + 1], second, 0, middle)
            gaps[row] = ahead - behind
            jacobian[row, :, self._edges[k] : self._edges[k + 2]] = np.hstack([ours, -theirs])
            tracks[k] = np.vstack([out, back[-2::-1]])
        if not np.isfinite(jacobian).all():
            raise NoSolutionError("a flyby has no periapsis.")
        return Shot(z, gaps, jacobian, tracks)

    def _linear(self, shot: Shot) -> tuple[Array, Array]:
        """The weighted gaps, and their jacobian by numbers in units of their freedom."""
        jacobian = shot.jacobian * self._weights[..., None] * self._freedom
        return (shot.gaps * self._weights).ravel(), jacobian.reshape(-1, len(shot.z))

    def close(self, z: Array | None = None, most_steps: int = _MOST_STEPS) -> Shot:
        """Newton's method, by the least change that closes the gaps. See if the result `meets`."""
        z = np.concatenate([node.numbers for node in self._nodes]) if z is None else z
        dates = z[self._edges[:-1]]
        shot = self._shoot(
            z, middles := dates[self._legs] + self._shares * np.diff(dates)[self._legs]
        )
        for _ in range(most_steps):
            if shot.meets(0.02):
                break
            gaps, jacobian = self._linear(shot)
            inverse = np.linalg.pinv(jacobian, 1e-13)
            step = -inverse @ gaps
            reach = min(1.0, _LONGEST_STEP / abs(step).max())
            for share in reach * 0.5 ** np.arange(1 if shot.meets() else _HALVINGS):
                with suppress(NoSolutionError), np.errstate(all="ignore"):
                    trial = self._shoot(shot.z + share * step * self._freedom, middles)
                    left = self._linear(trial)[0]
                    # Either measure will do: the gaps, or the step that they would still call for.
                    nearer = np.linalg.norm(inverse @ left) < (1 - 0.5 * share) * np.linalg.norm(
                        step
                    )
                    if nearer or left @ left < (1 - 0.5 * share) * (gaps @ gaps):
                        shot = trial
                        break
            else:
                break
        return shot

    def pursue(self, shot: Shot, goals_near: Callable[[Shot], Goals]) -> Shot:
        """From a flight that meets, to others that meet and come nearer the goals.

        `goals_near` gives those, in a form that is exact for one flight and close for its like.
        """
        exact = len(goals_near(shot)(self.split(shot.z))[0])

        def values(goals: Goals, z: Array) -> Array:
            return np.concatenate(goals(self.split(z)))

        def cost(own: Shot) -> float:
            misses = values(goals_near(own), own.z)
            return float(np.sum(misses[:exact] ** 2) + np.sum(np.maximum(misses[exact:], 0) ** 2))

        damping = 0.1
        for _ in range(_ROUNDS):
            if (before := cost(shot)) < 0.01:
                break
            free = self._freedom > 0
            _, sizes, axes = np.linalg.svd(self._linear(shot)[1][:, free])
            ways = np.zeros((len(free), len(axes) - len(sizes)))  # in which the legs still meet
            ways[free] = axes[len(sizes) :].T * self._freedom[free, None]
            if not ways.size:
                break
            near = partial(values, goals_near(shot))
            misses = near(shot.z)
            jacobian = _differences(near, shot.z, 1e-4 * self._freedom) @ ways
            counted = (np.arange(len(misses)) < exact) | (misses > 0)
            for _ in misses:
                rows = np.vstack([jacobian[counted], damping * np.eye(ways.shape[1])])
                move = np.linalg.lstsq(rows, np.r_[-misses[counted], np.zeros(ways.shape[1])])[0]
                if not (broken := ~counted & (misses + jacobian @ move > 0)).any():
                    break
                counted |= broken
            damping *= 5
            with suppress(NoSolutionError), np.errstate(all="ignore"):
                trial = self.close(shot.z + ways @ move, 8)
                if trial.meets() and cost(trial) < before:
                    shot, damping = trial, damping / 15
        return shot


def with_gaps(path: Trajectory, shot: Shot) -> Trajectory:
    """A flight whose legs do not meet is marked as no flight."""
    if shot.meets():
        return replace(path, feasible=not path.violations)
    text = f"continuity: the legs miss by {shot.gap_km:,.0f} km and {1e3 * shot.gap_kms:,.3f} m/s"
    return replace(path, feasible=False, violations=(text, *path.violations))
