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
from swingby.astro._orbits import Elements, state_from_elements, true_anomaly
from swingby.astro._tabulation import tabulate
from swingby.base._arrays import Array
from swingby.base._units import DAY_S, STANDARD_GRAVITY_KMS2
from swingby.base._values import parse_choice
from swingby.kernels_jit._impulsive._dsm import dsm_function
from swingby.kernels_jit._impulsive._gtop import GTOP_AU_KM, gtop_function
from swingby.kernels_jit._impulsive._mga import mga_function, mga_scratch
from swingby.kernels_jit._impulsive._records import IMPACT
from swingby.problems._impulsive._chain import KernelProblem
from swingby.problems._impulsive._dsm import gene_layout
from swingby.problems._itinerary._objectives import Scale
from swingby.problems._models._kernel_records import new_rules, periapsis_speeds, weights
from swingby.problems._models._model import INFEASIBLE

_ELEMENTS = ("a_au", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg")
_BALLISTIC = ("cassini1", "gtoc1")
# A vector is evaluated as it is given, so the tables reach somewhat past the bounds.
_SPARE_DAYS = 30.0


@cache
def _data() -> dict[str, Any]:
    return json.loads(files("swingby.problems").joinpath("gtop.json").read_text("utf-8"))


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
    mu, dv, later = _data()["mu_km3s2"], weights("dv"), weights("post-launch-dv")
    rules: dict[str, dict[str, Any]] = {
        "cassini1": {"weights": dv, **_capture(mu["saturn_mga"], 108_950, 0.98)},
        "gtoc1": {
            "weights": dv + weights("perihelion"),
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


class GtopProblem(KernelProblem):
    """One of ESA's GTOP problems, for pygmo or `swingby.optimize`. `gtop(name)` makes one."""

    _breaks_ties = False
    _infeasible = 1e11

    def __init__(self, name: str) -> None:
        data = _data()
        self.name = gtop_name(name)
        problem, ballistic = data["problems"][self.name], self.name in _BALLISTIC
        sequence, legs = problem["sequence"], len(problem["sequence"]) - 1
        self._bounds = np.array([problem["lower"], problem["upper"]])
        layout = (np.arange(legs + 1), [[]] * legs) if ballistic else gene_layout(legs)
        self._date_genes, self._leg_genes = layout
        self._creased = not ballistic
        dates = self._bounds[:, self._date_genes]
        windows = np.cumsum(dates, axis=1).T + np.array([-_SPARE_DAYS, _SPARE_DAYS])
        bodies = [Body(body, body, _AnalyticOrbit(body), 0.0, 0.0, 0.0) for body in sequence]
        self._set_pace(bodies)
        self._stops, self._table = tabulate(bodies, list(windows))

        saturn = "saturn_mga" if ballistic else "saturn_dsm"
        for stop, body in zip(self._stops, sequence, strict=True):
            stop["mu"] = data["mu_km3s2"].get(saturn if body == "saturn" else body, 0.0)
            stop["least_periapsis"], stop["direction"] = data["radius_km"].get(body, 1.0), 1.0
            if ballistic and (low := data["mga_penalty"].get(body)):
                stop["least_periapsis"], stop["kms_per_km_low"] = (
                    low["min_periapsis_km"],
                    low["kms_per_km"],
                )
        self._rules = new_rules(legs=legs, mu=data["mu_km3s2"]["sun"], **_costs(self.name))
        if self.name == "gtoc1":
            self._stops["direction"][-1] = -1.0
            self._scale = Scale(-self._rules["exhaust_speed"][0], -1500.0)
        if self.name == "tandem":  # the mass that 1 km/s costs
            self._unit = 1000 / self._rules["exhaust_speed"][0]

    def get_name(self) -> str:
        return f"GTOP {self.name}"

    def _function(self) -> Any:
        if self.name in _BALLISTIC:
            return mga_function()
        return gtop_function() if self.name in ("tandem", "sagas") else dsm_function()

    def _new_scratch(self, records: bool) -> Array:
        return mga_scratch(len(self._stops) - 1, 0, False)

    def _fitness(self, vectors: Array) -> Array:
        score = super()._fitness(vectors)
        return (
            np.where(score < INFEASIBLE, self._scale.value(score), score)
            if self._scale.per_e
            else score
        )


def gtop(name: str) -> GtopProblem:
    """cassini1, gtoc1, cassini2, messenger, messenger_full, rosetta, sagas or tandem."""
    return GtopProblem(name)
