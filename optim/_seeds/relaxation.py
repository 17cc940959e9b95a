"""Initial guesses for deep-space burns, from a relaxation that allows any number of them.

**Problem.** The impulsive model minimizes a cost such as Σ ‖Δvᵢ‖, with at most n burns on a leg.
That limit is combinatorial: it leaves open on which revolution each burn belongs.

**Method.** We drop the limit. A Sims–Flanagan leg with a very strong engine is a row of impulses,
one in each segment, and the cost Σ ‖Δvₖ‖ makes most of them exactly zero. The low-thrust solver has
derivatives, so it takes a path of the date grid to this optimum in milliseconds. The limit is then
restored in three steps.

1. Neighbouring impulses are merged into one burn, at their mean time weighted by Δv.
2. At most n burns are kept on each leg. The problem is solved again, with thrust allowed only in a
   window of a few segments round each. Several choices of burns are tried.
3. The windows of the best choice are narrowed and solved again, and at last each is one impulse.

**Where it fails.** The relaxed flight may need more burns than a leg may have. Its flybys are
unpowered, and a limit on the size of one burn is not heeded. So the result is only an initial
guess, which the impulsive model scores and polishes.

**Source.** The legs are those of Sims and Flanagan (1999), "Preliminary design of low-thrust
interplanetary missions", AAS 99-338.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, hypot, inf
from typing import NamedTuple

import numpy as np

from swingby.astro._two_body import propagate
from swingby.base._arrays import AT_ONCE, Array, Halt
from swingby.base._units import DAY_S
from swingby.kernels_jit._low_thrust.augmented_lagrangian import SolverOptions
from swingby.kernels_jit._low_thrust.constraints import DATE, SPENT, V_IN, V_OUT
from swingby.kernels_jit._low_thrust.sims_flanagan import THRUST_SHARE, TIME_SHARE
from swingby.optim._seeds.low_thrust import nodes_of, within_bounds
from swingby.optim._seeds.space import EventState
from swingby.problems._impulsive.dsm import DsmModel
from swingby.problems._itinerary.itinerary import LOW_THRUST
from swingby.problems._itinerary.spacecraft import Spacecraft
from swingby.problems._low_thrust.mesh import ThrustFlight, coasting, segment_counts
from swingby.problems._low_thrust.transcription import Solved, ThrustTranscription
from swingby.problems._models.kernel_records import rules_record, stop_records

# The constants below were set by trial, unless a comment gives another reason.
# Most solves only rank flights. The last is tight, so that the impulsive model can fly its burns.
_LOOSE = SolverOptions(
    steps=150,
    objective_tolerance=5e-5,
    constraint_tolerance=1e-6,
    cutoff=inf,
    proximal_weight=6.0,
    penalty=8.0,
)
_TIGHT = SolverOptions(
    steps=200,
    objective_tolerance=2e-6,
    constraint_tolerance=1e-9,
    cutoff=inf,
    proximal_weight=3.0,
    penalty=30.0,
)
# A flight with a smaller violation counts as feasible, and a smaller burn counts as none.
_FEASIBLE_KMS = 1e-4
_LEAST_BURN_KMS = 3e-4
# Where the mass does not matter, this craft's high Isp keeps its acceleration nearly constant.
_CONSTANT_MASS_CRAFT = Spacecraft(mass_kg=1000.0, isp_s=1e5, burn_isp_s=1e5)
# This gives 17 km/s in a segment of ten days, more than any useful burn.
_ACCELERATION_MS2 = 0.02
# A window has so many segments, which let its burn move either way. Each can give so much Δv.
_WINDOW_SEGMENTS = 3
_WINDOW_SEGMENT_KMS = 8.0
# Outside the windows, a leg coasts in segments of which at least so many would fill it.
_COASTS_PER_LEG = 4
# The choices of burns that are tried, and how often the windows are then narrowed.
_CHOICES = 6
_NARROWINGS = 5
# A window shrinks by the first factor. If its burn has moved by more than a share of one segment,
# the optimum may lie outside, and it grows by the second.
_SHRINK_FACTOR = 0.4
_GROWTH_FACTOR = 1.2
_EDGE_SHARE = 0.8


class _Burn(NamedTuple):
    """A burn. Its time and its window's `width` are shares of its leg's time to burn."""

    share: float
    width: float  # of each segment of the window
    dv_kms: Array


def _coasts(share: float) -> list[tuple[float, _Burn | None]]:
    """Equal segments without a burn, which together take this share of a leg."""
    count = ceil(_COASTS_PER_LEG * share)
    return [(share / count, None)] * count


class Relaxation:
    """The low-thrust counterpart of a model with deep-space burns."""

    def __init__(self, model: DsmModel) -> None:
        impulsive = model.itinerary
        if impulsive.seeks("mass"):
            craft = replace(impulsive.craft, isp_s=impulsive.craft.burn_isp_s)
            stops = impulsive.stops
        else:
            craft = _CONSTANT_MASS_CRAFT
            stops = tuple(replace(stop, drop_kg=0.0) for stop in impulsive.stops)
        craft = replace(craft, thrust_n=_ACCELERATION_MS2 * craft.most_mass_kg)
        relaxed = replace(impulsive, model=LOW_THRUST, craft=craft, stops=stops)
        relaxed = relaxed.with_limits(max_c3=impulsive.most_c3_km2s2)

        records = stop_records(relaxed, model.stops)
        periapses = ["least_periapsis", "most_periapsis"]
        records[periapses] = model.stops[periapses]
        rules = rules_record(relaxed)
        for name in ("max_launch_vinf", "max_post_launch_dv", "max_arrival_vinf", "cap"):
            rules[name] = model.rules[name]
        self._impulsive = impulsive
        self._relaxed = relaxed
        self._transcription = ThrustTranscription(
            relaxed, model.schedule, rules, records, model.table, burns_at_bodies=True
        )
        self._unit = model.unit
        # For mass, the impulsive model scores −c ln m, and the low-thrust model c ln(m₀/m).
        self._score_offset = 0.0
        if impulsive.objective.name == "mass":
            self._score_offset = -craft.exhaust_kms * np.log(craft.most_mass_kg)

    def compile(self) -> None:
        """Load or compile the kernels that the other methods call."""
        z = self._transcription.variable_bounds.mean(axis=0)
        flight = self._coasting(within_bounds(self._transcription, z))
        self._transcription.solve(flight, _LOOSE, AT_ONCE)
        self._transcription.evaluated(flight)

    def score(self, solved: Solved) -> float:
        """The score as the impulsive model counts it, or infinity if the flight is infeasible."""
        if solved.violation < _FEASIBLE_KMS:
            return solved.score * self._unit + self._score_offset
        return inf

    def _coasting(self, z: Array) -> ThrustFlight:
        flight = coasting(self._relaxed, z, segment_counts(self._relaxed, np.diff(z[:, DATE])))
        for index, leg in enumerate(self._impulsive.legs):
            if not leg.burns:
                flight.mesh[flight.span(index), THRUST_SHARE] = 0.0
        return flight

    def solved(self, events: Sequence[EventState], cutoff: float, halt: Halt) -> Solved:
        """Solve from a flight's dates and v∞. A solve that settles above `cutoff` is given up."""
        z = within_bounds(self._transcription, nodes_of(events))
        options = _LOOSE._replace(cutoff=(cutoff - self._score_offset) / self._unit)
        return self._transcription.solve(self._coasting(z), options, halt)

    def _free_days(self, flight: ThrustFlight, leg: int) -> float:
        """The time in which a leg may burn."""
        return flight.days[leg] - sum(self._relaxed.legs[leg].coast_days)

    def _capacities_kms(self, flight: ThrustFlight, leg: int, mesh: Array) -> Array:
        """The Δv of each segment of a leg's `mesh` at full throttle, with the leg's mean mass."""
        mass_ratio = np.exp(flight.z[leg : leg + 2, SPENT].mean() / self._transcription.exhaust_kms)
        leg_kms = 1e-3 * _ACCELERATION_MS2 * DAY_S * self._free_days(flight, leg) * mass_ratio
        return leg_kms * mesh[:, TIME_SHARE] * mesh[:, THRUST_SHARE]

    def _burns(self, flight: ThrustFlight, leg: int) -> list[_Burn]:
        """A leg's burns, each merged from a run of neighbouring impulses."""
        mesh = flight.mesh[flight.span(leg)]
        impulses_kms = flight.u[flight.span(leg)] * self._capacities_kms(flight, leg, mesh)[:, None]
        sizes_kms = np.linalg.norm(impulses_kms, axis=1)
        middles = np.cumsum(mesh[:, TIME_SHARE]) - 0.5 * mesh[:, TIME_SHARE]
        is_on = sizes_kms > 0.1 * _LEAST_BURN_KMS
        burns = []
        for first, end in np.flatnonzero(np.diff(np.r_[False, is_on, False])).reshape(-1, 2):
            run = slice(first, end)
            total_kms = sizes_kms[run].sum()
            if total_kms > _LEAST_BURN_KMS:
                share = sizes_kms[run] @ middles[run] / total_kms
                burns.append(_Burn(share, mesh[first, TIME_SHARE], impulses_kms[run].sum(axis=0)))
        return burns

    def _windows(
        self, flight: ThrustFlight, leg: int, burns: list[_Burn], count: int
    ) -> tuple[Array, Array]:
        """A leg's mesh and throttles, with `count` segments round each burn and coasts between."""
        # A window reaches less than half way to the next burn or to the leg's end. That of a lone
        # burn may reach nearly all the way.
        gaps = np.diff([0.0, *(burn.share for burn in burns), 1.0])
        rooms = np.minimum(gaps[1:], gaps[:-1]).tolist()
        segments: list[tuple[float, _Burn | None]] = []
        end = 0.0
        for burn, room in zip(burns, rooms, strict=True):
            width = min(burn.width, 0.98 * room / count * (2 if len(burns) == 1 else 1))
            segments += _coasts(burn.share - 0.5 * count * width - end)
            segments += [(width, burn)] * count
            end = burn.share + 0.5 * count * width
        segments += _coasts(1 - end)

        old_mesh = flight.mesh[flight.span(leg)]
        mesh = np.repeat(old_mesh[[0, 1, -1]], [1, len(segments), 1], axis=0)
        mesh[1:-1, TIME_SHARE] = [share for share, _ in segments]
        mesh[1:-1, THRUST_SHARE] = 1.0
        capacities_kms = self._capacities_kms(flight, leg, mesh)
        u = np.zeros((len(mesh), 3))
        for k, (_, segment_burn) in enumerate(segments, 1):
            if segment_burn is None:
                mesh[k, THRUST_SHARE] = 0.0
            else:
                mesh[k, THRUST_SHARE] = _WINDOW_SEGMENT_KMS / capacities_kms[k]
                dv_kms = segment_burn.dv_kms
                u[k] = dv_kms / max(_WINDOW_SEGMENT_KMS * count, hypot(*dv_kms))
        return mesh, u

    def _solve_in_windows(
        self,
        solved: Solved,
        kept: list[list[_Burn]],
        count: int,
        options: SolverOptions,
        halt: Halt,
    ) -> Solved:
        """Solve again, with thrust only near the burns `kept`. A leg with none keeps its mesh."""
        flight = solved.flight
        meshes = []
        throttles = []
        for leg, burns in enumerate(kept):
            if burns:
                mesh, u = self._windows(flight, leg, burns, count)
            else:
                mesh, u = flight.mesh[flight.span(leg)], flight.u[flight.span(leg)]
            meshes.append(mesh)
            throttles.append(u)
        edges = np.cumsum([0, *map(len, meshes)])
        start = replace(flight, mesh=np.vstack(meshes), u=np.vstack(throttles), edges=edges)
        again = self._transcription.solve(start, options, halt, solved.multipliers)
        return again.after(solved.evaluations)

    def _kept(
        self, flight: ThrustFlight, rng: np.random.Generator | None = None
    ) -> list[list[_Burn]]:
        """As many burns as each leg may have: its largest, or a random choice that favours them."""
        kept = []
        for index, leg in enumerate(self._impulsive.legs):
            burns = [] if leg.is_stay else self._burns(flight, index)
            priorities = np.array([np.linalg.norm(burn.dv_kms) for burn in burns])
            if rng:
                priorities = priorities**0.5 * rng.exponential(size=len(burns))
            kept.append([burns[k] for k in sorted(np.argsort(-priorities)[: leg.burns])])
        return kept

    def _narrowed(self, flight: ThrustFlight, before: list[list[_Burn]]) -> list[list[_Burn]]:
        """The flight's burns, with the widths of their next windows."""
        kept = self._kept(flight)
        for burns, earlier in zip(kept, before, strict=True):
            for k, burn in enumerate(burns):
                moved = min((abs(burn.share - old.share) for old in earlier), default=0.0)
                factor = _GROWTH_FACTOR if moved > _EDGE_SHARE * burn.width else _SHRINK_FACTOR
                burns[k] = burn._replace(width=burn.width * factor)
        return kept

    def gathered(self, solved: Solved, rng: np.random.Generator, halt: Halt) -> Solved:
        """Steps 1 to 3: a solution with no more burns on a leg than it may have."""
        choices = [self._kept(solved.flight)]
        choices += [self._kept(solved.flight, rng) for _ in range(_CHOICES - 1)]
        distinct = {tuple(burn.share for burns in kept for burn in burns): kept for kept in choices}
        tries = [
            (self._solve_in_windows(solved, kept, _WINDOW_SEGMENTS, _LOOSE, halt), kept)
            for kept in distinct.values()
        ]
        solved, kept = min(tries, key=lambda pair: self.score(pair[0]))
        for _ in range(_NARROWINGS):
            if self.score(solved) == inf:
                return solved
            kept = self._narrowed(solved.flight, kept)
            solved = self._solve_in_windows(solved, kept, _WINDOW_SEGMENTS, _LOOSE, halt)
        return self._solve_in_windows(solved, self._kept(solved.flight), 1, _TIGHT, halt)

    def events(self, solved: Solved) -> list[EventState]:
        """The flight's stops and burns, as an initial guess for the impulsive model.

        A leg without a burn gets one of zero. It goes where the craft is farthest from the line of
        the next body's position, so that the Lambert arc from there has a well-defined plane.
        """
        flight = solved.flight
        mu = self._transcription.mu
        dates = flight.z[:, DATE]
        r_body, v_body = np.hsplit(self._transcription.evaluated(flight).bodies, 2)
        v_in = v_body + flight.z[:, V_IN:V_OUT]
        v_out = v_body + flight.z[:, V_OUT:SPENT]
        events = list(map(EventState, dates, r_body, v_body, v_in, v_out))
        kept = self._kept(flight)
        for leg in self._relaxed.flown_legs:
            first_date = dates[leg] + self._relaxed.legs[leg].coast_days[0]
            free_days = self._free_days(flight, leg)
            date, r, v = dates[leg], r_body[leg], v_out[leg]
            for burn in kept[leg]:
                burn_date = first_date + burn.share * free_days
                r, v_before = propagate(r, v, (burn_date - date) * DAY_S, mu)
                v = v_before + burn.dv_kms
                date = burn_date
                events.append(EventState(date, r, None, v_before, v))
            if not kept[leg]:
                candidates = first_date + free_days * np.linspace(0.05, 0.8, 31)
                positions, velocities = propagate(r, v, (candidates - date) * DAY_S, mu)
                across = np.linalg.norm(np.cross(positions, r_body[leg + 1]), axis=1)
                k = (across / np.linalg.norm(positions, axis=1)).argmax()
                events.append(
                    EventState(candidates[k], positions[k], None, velocities[k], velocities[k])
                )
        return events
