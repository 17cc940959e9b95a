"""ESA's GTOP benchmark problems, on the kernels of the real models.

`gtop.json` has their constants and bounds. The figures hold only with GTOP's own analytic planets.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from swingby.astro._bodies import Body
from swingby.astro._tabulation import tabulate
from swingby.astro._two_body import Elements, state_from_elements, true_anomaly
from swingby.base._arrays import Array
from swingby.base._units import DAY_S, STANDARD_GRAVITY_KMS2
from swingby.base._values import parse_choice
from swingby.kernels_jit._impulsive.dsm import dsm_function
from swingby.kernels_jit._impulsive.gtop import GTOP_AU_KM, gtop_function
from swingby.kernels_jit._impulsive.mga import mga_function, mga_scratch
from swingby.kernels_jit._impulsive.records import IMPACT
from swingby.problems._impulsive.chain import ChainModel
from swingby.problems._impulsive.dsm import dsm_layout
from swingby.problems._itinerary.objectives import OBJECTIVES
from swingby.problems._itinerary.stops import periapsis_speeds
from swingby.problems._models.kernel_records import new_rules, weights
from swingby.problems._models.mission_model import ScoredProblem
from swingby.problems._models.model import INFEASIBLE, Layout, Scale

_ELEMENTS = ("a_au", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg")
_BALLISTIC = ("cassini1", "gtoc1")
# A vector is evaluated as it is given, so the tables reach somewhat past the bounds.
_SPARE_DAYS = 30.0


@cache
def _data() -> dict[str, Any]:
    return json.loads(files(__package__).joinpath("gtop.json").read_text("utf-8"))


@dataclass(frozen=True)
class _AnalyticOrbit:
    name: str

    def coverage(self) -> tuple[float, float]:
        return -100_000.0, 200_000.0

    def states(self, dates: Array) -> Array:
        mu = _data()["mu_km3s2"]["sun"]
        if small := _data()["small_bodies"].get(self.name):
            a, e, *angles, mean = (small[key] for key in _ELEMENTS)
            seconds = (dates + 51544 - small["epoch_mjd"]) * DAY_S
            mean += np.degrees(np.sqrt(mu / (a * GTOP_AU_KM) ** 3) * seconds)
        else:
            series = _data()["planet_elements"][self.name]
            a, e, *angles, mean = (polyval(1 + dates / 36525, series[key]) for key in _ELEMENTS)
        anomaly = true_anomaly(np.radians(mean % 360), e)
        inclination, node, argument = np.radians(angles)
        elements = Elements(a * GTOP_AU_KM * (1 - e * e), e, inclination, node, argument, anomaly)
        return np.hstack(state_from_elements(elements, mu))


def _capture(mu: float, radius_km: float, e: float) -> dict[str, Any]:
    escape, speed = periapsis_speeds(mu, radius_km, e)
    return {"arrival_share": 1, "capture_escape": escape, "capture_speed": speed}


def _costs(name: str) -> dict[str, Any]:
    """Each problem's rules. Without a parking orbit, the departure burn is v∞."""
    mu = _data()["mu_km3s2"]
    dv = weights(OBJECTIVES["dv"])
    later = weights(OBJECTIVES["post-launch-dv"])
    rules: dict[str, dict[str, Any]] = {
        "cassini1": {"weights": dv, **_capture(mu["saturn_mga"], 108_950, 0.98)},
        "gtoc1": {
            "weights": dv + weights(OBJECTIVES["perihelion"]),
            "ending": IMPACT,
            "parking_speed": 2.5,
            "exhaust_speed": 2500 * STANDARD_GRAVITY_KMS2,
        },
        "cassini2": {"weights": dv, "arrival_share": 1},
        "messenger": {"weights": dv, "arrival_share": 1},
        "rosetta": {"weights": later, "arrival_share": 1},
        "messenger_full": {"weights": later, **_capture(mu["mercury"], 2640, 0.704)},
        "tandem": {
            "exhaust_speed": 312 * STANDARD_GRAVITY_KMS2,
            **_capture(mu["saturn_dsm"], 80_330, 0.98531407996358),
        },
        "sagas": {},
    }
    return rules[name]


def gtop_name(name: str) -> str:
    choices = [key.replace("_", "-") for key in _data()["problems"]]
    return parse_choice(name, "GTOP problem", choices).replace("-", "_")


def _layout(legs: int, ballistic: bool) -> Layout:
    """Only the order of the variables: the bounds are ESA's."""
    if not ballistic:
        return dsm_layout(np.zeros((legs + 1, 2)), 0.0, dict.fromkeys(range(1, legs), (0.0, 0.0)))
    layout = Layout()
    for stop in range(legs + 1):
        layout.add("days", stop, (0.0, 0.0))
    return layout


class GtopModel(ChainModel):
    _breaks_ties = False
    infeasible = 1e11

    def __init__(self, name: str) -> None:
        data = _data()
        self.name = name
        problem = data["problems"][self.name]
        ballistic = self.name in _BALLISTIC
        sequence = problem["sequence"]
        legs = len(problem["sequence"]) - 1
        self.bounds = np.array([problem["lower"], problem["upper"]])
        self.layout = _layout(legs, ballistic)
        self.is_nonsmooth = not ballistic
        dates = self.bounds[:, self.layout.days]
        windows = np.cumsum(dates, axis=1).T + np.array([-_SPARE_DAYS, _SPARE_DAYS])
        bodies = [Body(body, body, _AnalyticOrbit(body), 0.0, 0.0, 0.0) for body in sequence]
        self.bodies = bodies
        self.stops, self.table = tabulate(bodies, list(windows))

        self.layout.write(self.stops)
        saturn = "saturn_mga" if ballistic else "saturn_dsm"
        for stop, body in zip(self.stops, sequence, strict=True):
            stop["mu"] = data["mu_km3s2"].get(saturn if body == "saturn" else body, 0.0)
            stop["least_periapsis"] = data["radius_km"].get(body, 1.0)
            if ballistic and (low := data["mga_penalty"].get(body)):
                stop["least_periapsis"] = low["min_periapsis_km"]
                stop["kms_per_km_low"] = low["kms_per_km"]
        self.rules = new_rules(legs=legs, mu=data["mu_km3s2"]["sun"], **_costs(self.name))
        if self.name == "gtoc1":
            self.stops["direction"][-1] = -1.0
            self.scale = Scale(-self.rules["exhaust_speed"][0], -1500.0)
        if self.name == "tandem":  # the mass that 1 km/s costs
            self.unit = 1000 / self.rules["exhaust_speed"][0]

    def function(self) -> Any:
        if self.name in _BALLISTIC:
            return mga_function()
        return gtop_function() if self.name in ("tandem", "sagas") else dsm_function()

    def _new_scratch(self, records: bool) -> Array:
        return mga_scratch(len(self.stops) - 1, 1, False)

    def fitness(self, vectors: Array) -> Array:
        score = super().fitness(vectors)
        return (
            np.where(score < INFEASIBLE, self.scale.value(score), score)
            if self.scale.per_e
            else score
        )


_gtop_model = cache(GtopModel)


class GtopProblem(ScoredProblem):
    """One of ESA's GTOP problems, for pygmo or `swingby.optimize`. `gtop(name)` makes one."""

    __module__ = "swingby.problems"

    def __init__(self, name: str) -> None:
        self._model = _gtop_model(gtop_name(name))
        self.name = self._model.name

    def get_name(self) -> str:
        """The name of the problem in ESA's database."""
        return f"GTOP {self.name}"

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._model = _gtop_model(self.name)


def gtop(name: str) -> GtopProblem:
    """Return one of ESA's GTOP benchmark problems.

    `name` is cassini1, gtoc1, cassini2, messenger, messenger_full, rosetta, sagas or tandem.
    """
    return GtopProblem(name)
