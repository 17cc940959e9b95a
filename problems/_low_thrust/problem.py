"""The low-thrust model as a pygmo problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swingby.base._arrays import Array, Indices
from swingby.base._errors import InputError, concerning
from swingby.base._types import Whole
from swingby.base._values import parse_list, parse_whole
from swingby.problems._itinerary.itinerary import LOW_THRUST
from swingby.problems._low_thrust.model import LowThrustModel
from swingby.problems._low_thrust.refinement import refined
from swingby.problems._models.mission_model import MissionProblem
from swingby.problems._requests.mission import Mission
from swingby.problems._trajectory.trajectory import Trajectory

# A vector with a larger violation is flown as it is, and not refined. The limit is loose, since a
# flight that is averaged onto the problem's segments has defects. Set by trial.
_MOST_REFINED_VIOLATION_KMS = 0.3
MAX_SEGMENTS = 5000


class LowThrustProblem(MissionProblem[LowThrustModel]):
    """A mission with Sims–Flanagan legs and unpowered flybys, as a pygmo problem with constraints.

    The decision vector is: the launch date (`mjd2000`, TDB) and each leg's time, in units of 30
    days; for each body its v∞ in, its v∞ out and the Δv spent so far, in km/s, less those that the
    mission fixes; and for each segment a vector w, which gives the share w|w| of the full thrust.

    A stay has its time among the legs', and its body twice: on arrival and on departure.
    The fitness is in units of 30 km/s. For the objective `mass`, the score is the Δv that would
    turn the launch mass into that delivered.

    `segments` has each leg's count, or one for all. By default a leg has ten for each revolution
    that its longest time allows.
    """

    __module__ = "swingby.problems"

    _name, _build = LOW_THRUST, LowThrustModel

    def __init__(self, mission: Mission, segments: Whole | Sequence[Whole] | None = None) -> None:
        super().__init__(mission)
        if segments is not None:
            legs = len(self.mission.sequence) - 1
            with concerning("segments"):
                counts = [parse_whole(count, 2, MAX_SEGMENTS) for count in parse_list(segments)]
                if len(counts) not in (1, legs):
                    raise InputError(f"give one count, or one for each of the {legs} legs.")
            self._set_mesh(counts * legs if len(counts) == 1 else counts)
        self.segments = tuple(filter(None, self._model.counts))

    def _set_mesh(self, counts: Sequence[int]) -> None:
        flown = iter(counts)
        legs = self._model.itinerary.legs
        self._model.set_mesh([0 if leg.is_stay else next(flown) for leg in legs])

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._set_mesh(self.segments)

    def fitness(self, x: ArrayLike) -> Array:
        """The score, the equality constraints, and those that must be 0 or less."""
        return self._model.run(x, False)

    def batch_fitness(self, xs: ArrayLike) -> Array:
        """As `fitness`, for vectors laid end to end or in rows."""
        return np.ravel([self.fitness(x) for x in self._model.vectors(xs, single=False)])

    def gradient(self, x: ArrayLike) -> Array:
        """The derivatives of `fitness`, in the order of `gradient_sparsity`."""
        return self._model.run(x, True)

    def gradient_sparsity(self) -> Indices:
        """For each derivative that is not always 0, its places in the fitness and in the vector."""
        return self._model.program.sparsity.copy()

    def get_nobj(self) -> int:
        """The count of objectives, which is one."""
        return 1

    def get_nec(self) -> int:
        """The count of equality constraints, which follow the objective in `fitness`."""
        return self._model.equality_count

    def get_nic(self) -> int:
        """The count of inequality constraints, which come last in `fitness`."""
        return len(self._model.program.constraints) - 1 - self.get_nec()

    def trajectory(self, x: ArrayLike) -> Trajectory:
        """The trajectory that a decision vector stands for, flown with finite burns.

        A vector that nearly meets the constraints is first refined, to the optimum nearest to it.
        Any other is flown as it is, and says by how much it misses.
        """
        model = self._model
        vector = model.checked(x)
        if (abs(np.clip(vector, *model.bounds) - vector) > 1e-6).any():
            raise InputError("a decision vector of low thrust must lie within its bounds.")
        flight = model.flight(vector)
        transcription = model.transcription
        violation = transcription.violation(transcription.evaluated(flight).constraints)
        if violation < _MOST_REFINED_VIOLATION_KMS:
            flight = refined(transcription, flight).flight
        return model.trajectory(flight)


class BareProblem(LowThrustProblem):
    """The problem of a model that has no request, for the local solves of basin hopping."""

    def __init__(self, model: LowThrustModel) -> None:
        self._model = model

    def get_name(self) -> str:
        return self._name

    def get_extra_info(self) -> str:
        return ""
