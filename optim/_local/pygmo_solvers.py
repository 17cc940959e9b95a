"""IPOPT and SLSQP as local solvers for low thrust. They hold the GIL, so each has a process."""

import pickle
from base64 import b64decode, b64encode
from contextlib import ExitStack
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.base._system.processes import Child, CrashError, lines_of_parent
from swingby.optim._settings import require_pygmo
from swingby.problems._low_thrust.mesh import ThrustFlight
from swingby.problems._low_thrust.model import LowThrustModel
from swingby.problems._low_thrust.problem import BareProblem

# The limit on the iterations of one local solve. Set by trial, as were the tolerances below.
_MOST_STEPS = 300
# All derivatives vanish at a throttle of zero, so no solver would leave it. Each throttle therefore
# starts with normal noise of this size: enough to leave zero, and small beside full thrust.
_THROTTLE_NOISE = 0.1


def local_algorithm(name: str) -> Any:
    """pygmo's SLSQP or IPOPT, with settings for one solve of basin hopping."""
    pygmo = require_pygmo()
    if name == "slsqp":
        solver = pygmo.nlopt("slsqp")
        solver.maxeval = 3 * _MOST_STEPS
        solver.xtol_rel = 0.0
        solver.ftol_rel = 1e-9
    else:
        solver = pygmo.ipopt()
        solver.set_numeric_options({"tol": 1e-4, "constr_viol_tol": 1e-6})
        solver.set_integer_option("max_iter", _MOST_STEPS)
        solver.set_string_option("sb", "yes")  # no banner
    return pygmo.algorithm(solver)


def _solved(name: str, model: LowThrustModel, x: Array) -> tuple[list[float], int]:
    pygmo = require_pygmo()
    wrapped = pygmo.problem(BareProblem(model))
    wrapped.c_tol = 1e-6
    population = pygmo.population(wrapped)
    population.push_back(x)
    population = local_algorithm(name).evolve(population)
    return population.get_x()[0].tolist(), population.problem.get_fevals()


def serve() -> None:
    """The main loop of a child process, which solves one problem after another."""
    next_task, answer = lines_of_parent()
    while True:
        answer(_solved(*pickle.loads(b64decode(next_task()))))


class PygmoSolvers(ExitStack):
    """A solver for basin hopping, with one child process for each of `count` threads."""

    def __init__(self, name: str, count: int) -> None:
        super().__init__()
        self._name = name
        self._idle = SimpleQueue[Child]()
        for _ in range(count):
            child = Child(__name__)
            self._idle.put(child)
            self.callback(child.close)

    def __call__(
        self, model: LowThrustModel, flight: ThrustFlight, rng: np.random.Generator, halt: Halt
    ) -> tuple[ThrustFlight, int]:
        """Solve from a flight. Returns where the solver ended, and its evaluations."""
        model = model.with_mesh_of(flight)
        child = self._idle.get()
        perturbed = replace(flight, u=flight.u + rng.normal(0.0, _THROTTLE_NOISE, flight.u.shape))
        task = self._name, model, model.vector_of(perturbed)
        try:
            child.send(b64encode(pickle.dumps(task)).decode())
            while not halt[0]:
                if answer := child.answer():
                    x, evaluations = answer
                    return model.flight(np.array(x)), evaluations
            child.close()
            return flight, 0
        except CrashError as error:
            raise CrashError(f"the process of {self._name} {error}.") from None
        finally:
            self._idle.put(child)
