"""First guesses for low thrust: impulsive solutions of the mission, and changes to a flight."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.base._errors import NoSolutionError
from swingby.kernels_jit._low_thrust._constraints import DATE, GENES, SPENT, V_IN, V_OUT
from swingby.optim._seeds._spirals import spiralling
from swingby.problems._impulsive._mga import MgaProblem
from swingby.problems._low_thrust._mesh import Flight, coasting, segment_counts
from swingby.problems._low_thrust._problem import LowThrustProblem
from swingby.problems._models._model import Seeds
from swingby.problems._requests._mission import THRUST_KEYS

# What a km/s over a limit costs an impulsive flight: about the thrust that would mend it.
_PENALTY = 1.5


class Starts:
    def __init__(self, problem: LowThrustProblem) -> None:
        self._problem, self._mission = problem, problem.mission
        mission, limit = self._mission, self._mission._most_c3_km2s2
        impulsive = mission.replace(
            model="mga",
            objective="dv" if limit is None or not mission.mass_kg else "post-launch-dv",
            max_c3=None if limit is None else max(limit, 1e-6),
            **dict.fromkeys(
                (*THRUST_KEYS, "launcher", "isp", "max_flyby_dv", "max_post_launch_dv")
            ),
        )
        tables = problem._stops, problem._table
        self.impulsive = MgaProblem._within(impulsive, problem._schedule, tables)

    def seeders(self, rng: np.random.Generator) -> list[Callable[[Halt], Seeds]]:
        """Tasks that search grids of dates for impulsive flights."""
        return self.impulsive._seeders(rng, 5 * _PENALTY, np.inf, 0.1)

    def _within_bounds(self, z: Array) -> Array:
        model = self._problem._transcription
        z = np.clip(z, *model.genes)
        for leg, days in enumerate(model.leg_days):
            z[leg + 1, DATE] = np.clip(z[leg + 1, DATE], *(z[leg, DATE] + days))
        return z

    def _coasting(self, z: Array) -> Flight:
        z = self._within_bounds(z)
        return coasting(self._mission, z, segment_counts(self._mission, np.diff(z[:, DATE])))

    def _genes(self, x: Array) -> Array:
        """The dates of an impulsive vector, and the v∞ of its best Lambert arcs."""
        z = np.zeros((len(self._mission._bodies), GENES))
        try:
            states, _, arcs = self.impulsive._flown(self.impulsive._recorded(x, _PENALTY))
        except NoSolutionError:
            z[:, DATE] = self.impulsive._dates(x)
            return z
        z[:, DATE] = states[:, 6]
        z[:-1, V_OUT:SPENT] = arcs[:, :3] - states[:-1, 3:6]
        z[1:, V_IN:V_OUT] = arcs[:, 3:6] - states[1:, 3:6]
        return z

    def from_impulsive(self, x: Array, _: np.random.Generator) -> Flight:
        return self._coasting(self._genes(x))

    def anywhere(self, rng: np.random.Generator) -> Flight:
        """At random dates that fit the bounds, with the best Lambert arcs or with spirals."""
        (lower, upper), model = self.impulsive._bounds, self._problem._transcription
        x: Array = rng.uniform(lower, upper)
        spare = x[1 : model.legs + 1] - model.leg_days[:, 0]
        room = model.genes[1, -1, DATE] - x[0], self._problem._schedule.max_tof_days
        room_days = max(min(room) - model.leg_days[:, 0].sum(), 0.0)
        if spare.sum() > room_days:
            spare *= room_days / spare.sum() * rng.random() ** (0.5 / model.legs)
        x[1 : model.legs + 1] = model.leg_days[:, 0] + spare
        z = self._genes(x)
        if rng.random() < 0.6:
            return self._coasting(z)
        z[:, V_IN:SPENT] = rng.normal(0.0, rng.uniform(0.3, 2.0), (len(z), 6))
        return spiralling(model, self._coasting(z))

    def like(self, flight: Flight, _: np.random.Generator) -> Flight:
        """A flight of another problem, or on another mesh."""
        return self._coasting(flight.z).steered_like(flight)

    def hop(self, parent: Flight, rng: np.random.Generator) -> Flight:
        """Either all moves a little, or a few neighbouring legs are drawn anew."""
        z, steps = parent.z.copy(), self._problem._steps_days
        if rng.random() < 0.4:
            moved = rng.random(len(z)) < max(rng.random(), 1.5 / len(z))
            z[:, DATE] += moved * steps * rng.normal(0.0, 10 ** rng.uniform(0.0, 1.3), len(z))
            z[:, V_IN:SPENT] += moved[:, None] * rng.normal(
                0.0, 10 ** rng.uniform(-0.7, 0.4), (len(z), 6)
            )
            return self.like(replace(parent, z=self._within_bounds(z)), rng)
        x = self.impulsive._bounds[0].copy()  # with no leg resonant
        x[: len(z)] = np.r_[z[0, DATE], parent.days]
        x = np.clip(self.impulsive._mutants(x, rng, 1)[0], *self.impulsive._bounds)
        drawn = self._genes(x)
        shifted = abs(drawn[:, DATE] - z[:, DATE]) > 2 * steps
        z[:, DATE], anew = drawn[:, DATE], np.flatnonzero(shifted[1:] | shifted[:-1])
        anew = anew if len(anew) else rng.integers(len(z) - 1, size=1)
        if rng.random() < 0.7:
            z[anew, V_OUT:SPENT], z[anew + 1, V_IN:V_OUT] = (
                drawn[anew, V_OUT:SPENT],
                drawn[anew + 1, V_IN:V_OUT],
            )
        flight = self._coasting(z).steered_like(parent)
        for leg in anew.tolist():
            flight.u[flight.span(leg)] = 0.0
        return flight
