"""An itinerary in the n-body model, as a nonlinear program over the multiple-shooting variables.

    minimize    the mission's objective, scaled to about km/s
    subject to  the shooting defects, and continuity of the mass across each stay,
                the mission's limits, the nodes' order in time, and a range for each date,
                path constraints on the distances from the Sun and the Moon,
                σ ≤ 1 for each throttle, and the thrust that solar power allows.

A mass or a distance as the objective enters by its logarithm. Any objective but Δv gets a small
multiple of the Δv added, to make its minimum unique.

For `verify` of an impulsive trajectory, the objective is instead the change from the guess x₀:

    ½ Σ wᵢ (xᵢ − x₀ᵢ)² + p Σ σₖ,

where the weights w are largest for burns, and k runs over the burns that were zero in the guess.

The limits and the objective are read from their records, so a new one needs no code here.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import cos, radians
from typing import Any

import numpy as np

from swingby.astro._bodies import MOON
from swingby.astro._gravity import APOAPSIS, ATTRACTING, END, PERIAPSIS, START, Watch
from swingby.base._arrays import Array
from swingby.base._units import AU_KM, DAY_S
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.registry import LAUNCHER_MASS, LIMITS
from swingby.problems._itinerary.stops import Capture, GravitationalCapture
from swingby.problems._models.checks import readings
from swingby.problems._nbody.capture import CaptureConstraints
from swingby.problems._nbody.initial_guess import (
    BURN_SPACING_DAYS,
    Correction,
    InitialGuess,
    burn_room_days,
)
from swingby.problems._nbody.jets import Evaluation, Jet, cross, dot, log, norm, unit
from swingby.problems._nbody.nodes import KMS, Hyperbola, Terminal, pole_of
from swingby.problems._nbody.program import MARGIN, Bounded, LimitConstraints, NonlinearProgram
from swingby.problems._nbody.quantities import PathQuantities, lifted_kg
from swingby.problems._nbody.shooting import Shot
from swingby.problems._nbody.trajectory import Joined, joined_flight
from swingby.problems._nbody.transcription import ONWARD_YEARS, ShootingTranscription

_LIMITS = tuple(limit for limit in LIMITS if limit is not LAUNCHER_MASS)
# Path constraints are tightened by this share, to cover the error of the report, which measures
# them by interpolating a track.
_PATH_MARGIN = 2e-5
# The weight of the Δv beside another objective. It is small enough to decide only near ties.
_TIE_BREAK = 1e-3
# The scale of a distance's logarithm. It is of the order of the Δv that changes a heliocentric
# apsis by a factor of e.
_KMS_PER_E_FOLD = 10.0
# The weights of `verify`, set by trial: of a burn's squared change in units of its node's
# tolerance, of any scaled variable's squared change, and of each km/s of a new burn.
_BURN_WEIGHT = 1e-5
_MOVE_WEIGHT = 1e-7
_NEW_BURN_PENALTY = 1e-2
# A burn under 1 cm/s in the guess counts as none.
_NO_BURN_KMS = 1e-5
# How far a stop's date may move. That is half the spare span of the ephemeris table. `verify`
# allows a low-thrust trajectory less, since it optimizes it again and should stay near it.
_REACH_DAYS = 100.0
_VERIFIED_THRUST_DAYS = 10.0
# The least duration of a leg. It is under the 0.1 days between the Moon and a perigee.
_LEAST_DAYS = 0.05
# The orbit after an aimed flyby is taken so many spheres of influence away, where the planet's pull
# has fallen to a hundredth of that at the sphere.
_ONWARD_SPHERES = 10.0
# The keep-out radius about the Moon, about half its sphere of influence. Without it the solver
# would make a flyby of the Moon that nobody asked for.
MOON_KM = 30_000.0


class NBodyModel(NonlinearProgram):
    """The program above. With `keeps_burns`, it has the objective of `verify`."""

    def __init__(
        self,
        itinerary: Itinerary,
        guess: InitialGuess,
        correction: Correction,
        keeps_burns: bool = False,
    ) -> None:
        transcription = ShootingTranscription(itinerary, guess, correction)
        self.itinerary = itinerary
        self.shooting = transcription.shooting
        self._warnings = transcription.warnings
        self.variables = transcription.shooting.variables
        self._guess = guess
        self._keeps_burns = keeps_burns and not transcription.shooting.craft
        self.reach_days = (
            _VERIFIED_THRUST_DAYS if keeps_burns and transcription.shooting.craft else _REACH_DAYS
        )
        if correction.reach_days is not None:
            self.reach_days = correction.reach_days
        self._given_dates = correction.dates
        self._add_probes()
        self._least_days = self._spacing_days()
        shot = next(self.shooting.shots([self.variables.start]))
        # If the guess is already inside the keep-out radius, it need only come no nearer.
        self._moon_km = np.clip(
            shot.distances_km.value[self._perilunes], 2 * MOON.radius_km, MOON_KM
        )
        path = PathQuantities(itinerary, self.shooting, shot, self._onward)
        self._limits = LimitConstraints(list(self._bounded(shot, path)), len(self.variables))
        self.equalities = sum(each.value.size for each in self._equalities(shot))
        self.equalities += self._limits.equalities
        self.limit_count = self._limits.inequalities
        self.thrusts = bool(self.shooting.craft)

    def _add_probes(self) -> None:
        """Add the probes that measure the path constraints and the final orbit."""
        shooting = self.shooting
        last = self.shooting.nodes[-1]
        plan = self.itinerary
        self._perihelia = list[int]()
        self._aphelia = list[int]()
        self._onward = None
        arcs = [arc for leg_arcs in shooting.arcs.values() for arc in leg_arcs]
        if plan.limits["min_sun_distance"]:
            inputs = next(shooting.shots([self.variables.start])).inputs.value
            passed = shooting.gravity.fly(inputs, Watch(0, PERIAPSIS)).apsides
            self._perihelia = [
                shooting.probe_along(arc, Watch(0, PERIAPSIS, count + 1))
                for arc in arcs
                for count in range(passed[arc] + 1)
            ]
        self._perilunes = list(self._moon_probes())
        if shooting.craft:
            self._thrust_arcs = [
                arc for arc in arcs if self.variables.unit[shooting.throttle_indices(arc)[0]]
            ]
            if plan.craft.thrust_at_1au_n:
                self._aphelia = [
                    shooting.probe_along(arc, Watch(0, APOAPSIS, 1)) for arc in self._thrust_arcs
                ]
        if plan.aims_last_flyby:
            seconds = last.stop.body.sphere_of_influence_km / np.linalg.norm(last.numbers[4:7])
            days = min(_ONWARD_SPHERES * seconds / DAY_S, ONWARD_YEARS * last.stop.body.period_days)
            days = min(days, 0.9 * (shooting.gravity.span[1] - last.date))
            self._onward = shooting.probe_after(len(shooting.nodes) - 1, days, Watch())
        self._capture = (
            CaptureConstraints(shooting) if isinstance(last.stop, GravitationalCapture) else None
        )

    def _moon_probes(self) -> Iterator[int]:
        """Probes to the first two perilunes of each arc from a perigee, unless its leg visits the
        Moon.
        """
        shooting = self.shooting
        for leg, arcs in shooting.arcs.items():
            ends = shooting.nodes[leg : leg + 2]
            names = [node.stop and node.stop.body.name for node in ends]
            for node, name, arc in zip(ends, names, (arcs[0], arcs[-1]), strict=True):
                if name == "earth" and MOON.name not in names and not isinstance(node, Terminal):
                    for count in (1, 2):
                        watch = Watch(
                            ATTRACTING.index(MOON.name), PERIAPSIS, count, outer=3 * MOON.a_km
                        )
                        yield shooting.probe_along(arc, watch)

    def _spacing_days(self) -> Array:
        """The least time between each node and the next."""
        events = self._guess.events
        least = list[float]()
        for leg, (first, last) in zip(self.itinerary.legs, self._guess.passages(), strict=True):
            if last - first > 1:
                after, before = burn_room_days(leg, events[first], events[last])
                least += [after, *[BURN_SPACING_DAYS] * (last - first - 2), before]
            else:
                least.append(0.0 if leg.is_stay else _LEAST_DAYS)
        for course in self.shooting.courses:  # forced coasts must leave some time
            (after, first), (before, last) = course.timing[[0, -1]]
            if last > first:
                least[course.leg] += 1.01 * (after - before) / (last - first)
        return np.array(least)

    def _bounded(self, shot: Shot, path: Any) -> Iterator[Bounded]:
        """Each quantity that has bounds, with those bounds."""
        plan = self.itinerary
        nodes = self.shooting.nodes
        for _, _, value, least, most in readings(plan, path, limits=_LIMITS):
            if isinstance(value, Jet):
                yield value, least, most
        for (start, end), days in zip(pairwise(shot.placed), self._least_days, strict=True):
            yield end.date - start.date, days, None
        given_dates = iter(self._given_dates)
        for node, placed, event in zip(nodes, shot.placed, path.events, strict=True):
            date = next(given_dates, node.date) if node.stop else node.date
            if node.stop and node.units[0]:
                reach = date + np.array([-1, 1]) * self.reach_days
                first, latest = np.clip(reach, *node.stop.body.coverage_near(*reach))
                yield placed.date, first, latest
            if plan.limits["min_sun_distance"]:
                yield norm(event.r_km), plan.limits["min_sun_distance"], None
        last = nodes[-1]
        arrival = shot.placed[-1]
        if isinstance(last, Hyperbola) and isinstance(last.stop, Capture) and last.units[-1]:
            normal = unit(cross(arrival.before[:3], arrival.before[3:]))
            cosine = dot(normal, pole_of(last.stop.body, arrival.date))
            wanted = cos(radians(last.stop.inclination_deg or 0.0))
            yield cosine, wanted - 1e-7, wanted + 1e-7
        if self.shooting.craft:
            yield shot.masses[-1][0], plan.craft.least_mass_kg, None
            if plan.craft.launcher:
                spare_kg = lifted_kg(plan.craft.launcher, path.c3_km2s2) - shot.masses[0][0]
                yield spare_kg, 0.0, 1e-3 if plan.fills_launcher else None
        if self._capture:
            yield from self._capture.bounded(shot)

    def _equalities(self, shot: Shot) -> list[Jet]:
        craft = self.shooting.craft
        stays = set(range(len(shot.placed) - 1)) - set(self.shooting.arcs)
        if not craft:
            return shot.equalities
        scale = craft.exhaust_kms / craft.most_mass_kg
        return shot.equalities + [
            (shot.masses[k][1] - shot.masses[k + 1][0]) * scale for k in sorted(stays)
        ]

    def _along_the_path(self, shot: Shot, x: Array) -> Iterator[Jet]:
        """The path constraints and the throttles' bounds, each of which must be 0 or less."""
        craft = self.shooting.craft
        least_km = self.itinerary.limits["min_sun_distance"]
        if self._perihelia:
            distances_km = shot.distances_km.members(self._perihelia)
            yield _KMS_PER_E_FOLD * (_PATH_MARGIN - log(distances_km / least_km))
        if self._perilunes:
            yield KMS * (1 - shot.distances_km.members(self._perilunes) / self._moon_km)
        if not craft:
            return
        throttles = self.variables.quantities(x, self.shooting.throttle_indices(self._thrust_arcs))[
            0
        ]
        yield KMS * (throttles - (1 - MARGIN))
        if craft.thrust_at_1au_n:
            starts = shot.inputs.members(self._thrust_arcs)
            sun = np.array(
                [self.shooting.gravity.state("sun", day) for day in starts.value[:, START]]
            )
            r = starts[:3] - starts[START][None].through(sun[:, :3], DAY_S * sun[:, 3:])
            shares = throttles * (craft.thrust_n / craft.thrust_at_1au_n / AU_KM**2)
            for square in dot(r, r), shot.distances_km.members(self._aphelia) ** 2.0:
                yield KMS * (shares * square - (1 - _PATH_MARGIN))

    def _burn_changes(self, x: Array) -> Jet:
        """The objective of `verify`."""
        start = self.variables.start
        weights = np.zeros(len(x))
        penalties = np.zeros(len(x))
        for node, indices in zip(self.shooting.nodes, self.shooting.places, strict=True):
            weights[indices] = _MOVE_WEIGHT
            if not node.cone:
                continue
            magnitude, *components = indices[list(node.cone)]
            weights[components] += _BURN_WEIGHT * (KMS / node.tolerance_kms) ** 2
            if KMS * start[magnitude] < _NO_BURN_KMS:
                penalties[magnitude] = _NEW_BURN_PENALTY * self.variables.unit[magnitude]
        changes = x - start
        columns = np.flatnonzero(weights)
        gradient = weights * changes + penalties
        return Jet(0.5 * weights @ changes**2 + penalties @ x, gradient[columns], columns)

    def _objective(self, path: Any, x: Array) -> Jet:
        objective = self.itinerary.objective
        craft = self.itinerary.craft
        tie_break = _TIE_BREAK * (path.post_launch_dv_kms + 0.1 * path.events[0].dv_kms)
        if self._keeps_burns:
            return self._burn_changes(x) + 1e-3 * tie_break
        value = objective.of(path)
        if objective.unit in ("kg", "km"):
            value = log(value) * (craft.exhaust_kms if objective.unit == "kg" else _KMS_PER_E_FOLD)
        value = value * (objective.sign / objective.worth)
        return value if objective.name == "dv" else value + tie_break

    def evaluate(self, xs: Sequence[Array]) -> list[Evaluation]:
        found = []
        for x, shot in zip(xs, self.shooting.shots(xs), strict=True):
            path = PathQuantities(self.itinerary, self.shooting, shot, self._onward)
            limits = self._limits.of(list(self._bounded(shot, path)))
            jets = self._objective(path, x), *self._equalities(shot), limits
            found.append(Evaluation.of([*jets, *self._along_the_path(shot, x)]))
        return found

    def flight(self, x: Array) -> Joined:
        """The trajectory of a decision vector, with the mismatch of its legs."""
        shot = next(self.shooting.shots([x]))
        onward = None
        if self._onward is not None:
            date = shot.inputs.value[self._onward, END]
            onward = (
                date,
                shot.ends.value[self._onward, :6] - self.shooting.gravity.state("sun", date),
            )
        return joined_flight(self.itinerary, self.shooting, shot, onward, self._warnings)
