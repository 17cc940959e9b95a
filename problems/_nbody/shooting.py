"""Multiple shooting: the defects of a trajectory that is cut into arcs, with their derivatives.

A *node* is an event, such as a flyby or a burn, whose variables give its date and the states before
and after it. A *leg* runs from one node to the next. A *knot* is a free state within a leg: a coast
has one, and a leg with thrust has one between each two segments. An *arc* is integrated from a node
or a knot to the next knot. A leg's last arc runs backwards from the next node, so that no arc ends
at a periapsis, where the state is most sensitive:

    node ──▶ knot ──▶ knot ◀── node

The decision vector holds each node's variables and mass, each knot's variables and mass, and each
arc's throttle u with its magnitude σ. In a leg from t₀ to t₁, a knot has the date and state

    t = t₀ + days + share (t₁ − t₀),    s = s_ref(t) + δ,

where δ are its variables, and s_ref follows the Kepler orbit through its initial guess. So a change
of dates alone opens only a small defect. With φ the end state and mass of an arc, the defect is

    W (φ − s) = 0,    W = diag(1/T, 1/T, 1/T, 1, 1, 1, c/m₀),

in km/s. T is half the leg's initial duration, c the exhaust velocity and m₀ the greatest mass.
Without an engine the mass is left out. An arc has the thrust F u and the mass flow F σ / c, and a
node's burn multiplies the mass by exp(−Δv / c_burn).

A *probe* is an extra arc that stops at an event, to measure a distance for a path constraint. All
arcs and probes are integrated as one batch, and their transition matrices give the derivatives.

An evaluation raises `NoSolutionError` if the dates are out of order, a flyby has no periapsis, or
an arc hits a body's centre.

Source: Betts, Practical Methods for Optimal Control and Estimation Using Nonlinear Programming
(2010).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._gravity import END, FLOW, FORCE, MASS, START, Gravity, Propagation, Watch
from swingby.base._arrays import Array, Indices
from swingby.base._errors import NoSolutionError
from swingby.base._units import DAY_S
from swingby.kernels_jit._nbody.flights import FELL, LEFT
from swingby.problems._itinerary.spacecraft import Spacecraft
from swingby.problems._itinerary.stops import Launch
from swingby.problems._nbody.jets import Evaluation, Jet, batched, dot, exp, joined
from swingby.problems._nbody.nodes import KM, KMS, Node, Placed, drifted
from swingby.problems._nbody.program import DecisionVariables

# A knot's units are this many times a node's. Knots must follow the nodes freely, so a least-norm
# step or the SQP's damping should hardly resist them. It was set by trial.
_KNOT_UNITS = 100.0


@dataclass(frozen=True)
class Course:
    """The layout of the leg from node `leg` to the next. `timing` has (days, share) for each knot.

    With thrust, `knots` are initial guesses of state and mass, and each arc has a row of
    `throttles`, which is NaN where it must coast. `without` has the bits of the bodies that are
    left out of the force model.
    """

    leg: int
    timing: Array
    knots: Array | None = None
    throttles: Array | None = None
    without: Any = 0


class _ShootingArc(NamedTuple):
    source: int  # its start: an index among each node's two sides, followed by the knots
    dates: Indices  # the indices of the leg's two dates
    timing: tuple[float, ...]  # the days and share of its start, and then of its end
    throttle: Indices
    without: int = 0
    watch: Watch = Watch()


class Shot(NamedTuple):
    """The trajectory at one decision vector.

    `masses` are those before and after each node. `inputs`, `ends` and `distances_km` have a
    member for each arc and probe. The distance is that of its end from the body that it watches.
    """

    placed: list[Placed]
    masses: list[tuple[Jet, Jet]]
    inputs: Jet
    ends: Jet
    distances_km: Jet
    equalities: list[Jet]  # in km/s


def _dates(pair: Jet, timing: Array) -> Jet:
    """The dates of knots, from the `pair` of their leg's dates and their (days, share)."""
    return pair[0] + (pair[1] - pair[0]) * timing[:, 1] + timing[:, 0]


class Shooting:
    """The variables and the defects of a trajectory, with no objective or limits.

    With thrust, give the `craft`, and each node's mass before any burn. The launch mass is fixed
    if the craft's is given. `places` has the indices of each node's variables, and `arcs` those
    of each leg's arcs.
    """

    def __init__(
        self,
        gravity: Gravity,
        nodes: Sequence[Node],
        courses: Sequence[Course],
        craft: Spacecraft | None = None,
        masses_kg: Sequence[float] = (),
    ) -> None:
        self.gravity = gravity
        self.nodes = nodes
        self.courses = courses
        self.craft = craft
        self.variables = DecisionVariables()
        self.places = list[Indices]()
        self._mass_unit = craft.most_mass_kg * KMS / craft.exhaust_kms if craft else 0.0
        for index, node in enumerate(nodes):
            is_mass_fixed = craft and craft.mass_kg and isinstance(node.stop, Launch)
            numbers = np.r_[node.numbers, masses_kg[index] if craft else 1.0]
            units = np.r_[node.units, 0.0 if is_mass_fixed else self._mass_unit]
            indices = self.variables.add(numbers, units, index, index)
            self.places.append(indices)
            if node.cone:
                self.variables.add_cones(indices[None, node.cone])
        self.variables.dates = np.array([indices[0] for indices in self.places])
        self._arcs = list[_ShootingArc]()
        self._targets = list[int]()  # the knot at which each arc ends
        self.arcs = dict[int, range]()
        knots = [self._add_course(course) for course in courses]
        self._knots, self._timing, self._references, self._weights = map(
            np.vstack, zip(*knots, strict=True)
        )
        self._reference_dates = self._knot_dates(self.variables.start)[0].value
        self._centre_knots()

    def _add_course(self, course: Course) -> tuple[Array, ...]:
        """Add a leg's variables and arcs.

        Return, for each knot, the indices of its leg's dates and of its variables, its timing and
        its reference state. Then come the weights W of each arc.
        """
        leg = course.leg
        count = len(course.timing)
        start_node, end_node = self.nodes[leg : leg + 2]
        first_knot = len(self._targets) - len(self.arcs)  # a leg has one more arc than knots
        blocks = len(self.nodes) + first_knot + np.arange(count)
        knots = course.knots
        if knots is None:
            state = self.gravity.state("earth", start_node.date)  # `_centre_knots` replaces this
            mass_kg = self.variables.origin[self.places[leg][-1]]
            knots = np.tile(np.r_[state, mass_kg], (count, 1))
        offsets_and_masses = np.column_stack([np.zeros((count, 6)), knots[:, MASS]])
        units = _KNOT_UNITS * np.array([KM] * 3 + [KMS] * 3 + [self._mass_unit])
        knot_indices = self.variables.add(offsets_and_masses, units, blocks[:, None], leg)
        self._add_arcs(course, first_knot, self._add_throttles(course, blocks))
        # A position defect counts as the velocity that would remove it in half the leg's time.
        seconds = 0.5 * DAY_S * max(end_node.date - start_node.date, 1.0)
        weights = [1 / seconds] * 3 + [1.0] * 3 + [KMS / (self._mass_unit or 1.0)]
        dates = self.variables.dates[leg : leg + 2]
        indices = np.hstack([np.tile(dates, (count, 1)), knot_indices])
        return indices, course.timing, knots[:, :6], np.tile(weights, (count + 1, 1))

    def _add_throttles(self, course: Course, knot_blocks: Indices) -> Indices:
        """Add each arc's (σ, u) to the block that the arc starts from, and return their indices."""
        leg = course.leg
        indices = np.zeros((len(knot_blocks) + 1, 4), np.intp)
        if course.throttles is None:
            return indices
        magnitudes = np.linalg.norm(course.throttles, axis=1, keepdims=True)
        values = np.nan_to_num(np.hstack([magnitudes, course.throttles]))
        units = np.where(np.isnan(magnitudes), 0.0, 1.0)
        forward_blocks = np.r_[leg, knot_blocks[:-1]]
        indices[:-1] = self.variables.add(values[:-1], units[:-1], forward_blocks[:, None], leg)
        indices[-1] = self.variables.add(values[-1], units[-1], leg + 1, leg + 1)
        self.variables.add_cones(indices)
        return indices

    def _add_arcs(self, course: Course, first_knot: int, throttles: Indices) -> None:
        """Add a forward arc to each of a leg's knots, and a backward arc to its last knot."""
        leg = course.leg
        count = len(course.timing)
        dates = self.variables.dates[leg : leg + 2]
        without = np.broadcast_to(course.without, count + 1)
        self.arcs[leg] = range(len(self._arcs), len(self._arcs) + count + 1)
        source = 2 * leg + 1  # just after the leg's first node
        start = [0.0, 0.0]
        for k, end in enumerate(course.timing.tolist()):
            self._arcs.append(_ShootingArc(source, dates, (*start, *end), throttles[k], without[k]))
            self._targets.append(first_knot + k)
            source = 2 * len(self.nodes) + first_knot + k
            start = end
        source = 2 * (leg + 1)  # just before its last node
        timing = (0.0, 1.0, *course.timing[-1])
        self._arcs.append(_ShootingArc(source, dates, timing, throttles[-1], without[-1]))
        self._targets.append(first_knot + count - 1)

    def _centre_knots(self) -> None:
        """Put each knot that has no initial guess midway between the ends of its two arcs."""
        with np.errstate(all="ignore"):
            inputs = self._arc_inputs(self.variables.start)[2].value
        ends = self.fly(inputs).states
        for course in self.courses:
            if course.knots is None:
                arcs = self.arcs[course.leg]
                self._references[self._targets[arcs[0]]] = ends[arcs].mean(axis=0)

    def probe_along(self, arc: int, watch: Watch) -> int:
        """Add a probe that repeats an arc up to an event, and return its index in a `Shot`."""
        return self._add_probe(self._arcs[arc]._replace(watch=watch))

    def probe_after(self, node: int, days: float, watch: Watch) -> int:
        """Add a probe that coasts on from a node without the stop's burn, and return its index."""
        dates = self.variables.dates[[node, node]]
        idle = np.zeros(4, np.intp)
        return self._add_probe(
            _ShootingArc(2 * node + 1, dates, (0.0, 0.0, days, 0.0), idle, 0, watch)
        )

    def _add_probe(self, arc: _ShootingArc) -> int:
        vars(self).pop("_table", None)
        self._arcs.append(arc)
        return len(self._arcs) - 1

    @cached_property
    def _table(self) -> Any:
        """All arcs as one `_ShootingArc`, with an array in each field."""
        table = _ShootingArc._make(map(np.array, zip(*self._arcs, strict=True)))
        return table._replace(watch=Watch(*np.transpose(table.watch)))

    def throttle_indices(self, arcs: Any) -> Indices:
        return self._table.throttle[arcs]

    def _knot_dates(self, x: Array) -> tuple[Jet, Jet]:
        """The knots' dates, and their offsets δ followed by their masses."""
        quantities = self.variables.quantities(x, self._knots)
        return _dates(quantities[:2], self._timing), quantities[2:]

    def _mass_after(self, node: Node, placed: Placed, mass_kg: Jet) -> Jet:
        if not self.craft or isinstance(node.stop, Launch):
            return mass_kg
        return mass_kg * exp(placed.dv_kms * (-1 / self.craft.burn_exhaust_kms)) - node.stop.drop_kg

    def _arc_inputs(self, x: Array) -> tuple[list[Placed], list[tuple[Jet, Jet]], Jet, Jet]:
        """The nodes' states and masses, the integrator's inputs, and the knots' states."""
        placed = []
        masses = []
        sides = list[Jet]()
        table = self._table
        for node, places in zip(self.nodes, self.places, strict=True):
            numbers = self.variables.quantities(x, places)
            states = node.place(numbers, self.gravity)
            placed.append(states)
            masses.append((numbers[-1], self._mass_after(node, states, numbers[-1])))
            sides += map(
                joined, (states.centre + states.before, states.centre + states.after), masses[-1]
            )
        dates, offsets = self._knot_dates(x)
        knots = joined(
            drifted(self._references, self._reference_dates, dates) + offsets[:6], offsets[MASS]
        )
        dates_and_throttles = self.variables.quantities(x, np.hstack([table.dates, table.throttle]))
        force_kn = 1e-3 * self.craft.thrust_n * self.craft.duty_cycle if self.craft else 0.0
        flow = force_kn / self.craft.exhaust_kms if self.craft else 0.0
        times = (
            _dates(dates_and_throttles, table.timing[:, :2]),
            _dates(dates_and_throttles, table.timing[:, 2:]),
        )
        starts = batched([*sides, knots]).members(table.source)
        inputs = joined(starts, dates_and_throttles[2:] * np.array([flow, *[force_kn] * 3]), *times)
        if not np.isfinite(inputs.partials).all():
            raise NoSolutionError("a flyby has no periapsis.")
        days = np.diff(inputs.value[: len(self._targets), START:]).ravel()
        days[[arcs[-1] for arcs in self.arcs.values()]] *= -1  # these run backwards
        if not (days > 0).all():
            raise NoSolutionError("the dates have fallen out of order.")
        return placed, masses, inputs, knots

    def fly(self, inputs: Array, arcs: Any = None, **options: Any) -> Propagation:
        """Integrate the given `arcs`, or else all of them, repeated to match the `inputs`."""
        indices = np.arange(len(inputs)) % len(self._arcs) if arcs is None else arcs
        watch = Watch(*(field[indices] for field in self._table.watch))
        flown = self.gravity.fly(inputs, watch, self._table.without[indices], **options)
        if np.isnan(flown.states).any():
            raise NoSolutionError("the flight runs into the centre of a body.")
        return flown

    def shots(self, xs: Sequence[Array]) -> Iterator[Shot]:
        """Evaluate the trajectory at several decision vectors, in one batch."""
        prepared = [self._arc_inputs(x) for x in xs]
        count = len(self._arcs)
        all_inputs = np.vstack([inputs.value for _, _, inputs, _ in prepared])
        flown = self.fly(all_inputs, columns=FORCE.stop if self.craft else MASS)
        for k, (placed, masses, inputs, knots) in enumerate(prepared):
            part = slice(k * count, (k + 1) * count)
            partials = flown.jacobians[part] @ inputs.partials
            offsets = flown.offsets[part]
            used_kg = inputs[FLOW] * (inputs[END] - inputs[START]) * DAY_S
            ends = joined(Jet(flown.states[part], partials, inputs.columns), inputs[MASS] - used_kg)
            # The position relative to the watched body, which moves when the end's date changes.
            body_kms = (flown.states[part] - offsets)[:, 3:]
            relative = ends[:3] - inputs[END][None] * (DAY_S * body_kms)
            relative.value = offsets[:, :3]
            ends_at_set_distance = np.isin(flown.reasons[part], (FELL, LEFT))
            relative.partials[ends_at_set_distance] = 0.0
            defects = ends.members(slice(len(self._targets))) - knots.members(self._targets)
            equalities = [(defects * self._weights)[: 7 if self.craft else 6]]
            equalities += [residual for each in placed for residual in each.residuals]
            yield Shot(placed, masses, inputs, ends, dot(relative, relative) ** 0.5, equalities)

    def defects(self, x: Array) -> Evaluation:
        return Evaluation.of(next(self.shots([x])).equalities)
