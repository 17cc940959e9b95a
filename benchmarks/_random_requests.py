"""Requests such as mission designers make, drawn at random, and looser forms of each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

Request = dict[str, Any]

# Of every five requests, two are ballistic, two have deep-space burns, and one has low thrust.
MODELS = ("mga", "dsm", "mga", "dsm", "low-thrust")


class _Target(NamedTuple):
    """A destination, the flybys that studies of it use, and the years of a flight with none."""

    symbol: str
    flybys: tuple[str, ...]
    direct_years: tuple[float, float]
    arrival_modes: tuple[str, ...]


_INNER = ("E", "E", "V-E", "V-E", "E-E", "V-V", "Ma-E", "V-E-E", "V-E-E", "V-V-E", "E-V-E", "Ma")
_BY_JUPITER = ("J", "E-J", "E-J", "V-E-J", "V-E-E-J", "V-V-E-J")
_TARGETS = (
    _Target("Me", ("V", "V-V", "V-Me", "V-V-Me", "E-V-V", "V-V-Me-Me"), (0.6, 2.0), ("capture",)),
    _Target("V", ("", "E", "V"), (0.6, 1.5), ("capture",)),
    _Target("Ma", ("", "V", "E", "Ma"), (1.0, 2.5), ("capture", "rendezvous")),
    _Target("J", ("", *_INNER), (3.0, 5.0), ("capture", "capture", "flyby")),
    _Target("J", _INNER, (3.0, 5.0), ("capture",)),
    _Target("S", _INNER + _BY_JUPITER, (6.0, 9.0), ("capture", "capture", "flyby")),
    _Target("S", _INNER + _BY_JUPITER, (6.0, 9.0), ("capture",)),
    _Target("U", ("E", "V-E-E", "J-S", *_BY_JUPITER), (9.0, 13.0), ("capture", "flyby")),
    _Target("N", _BY_JUPITER, (11.0, 15.0), ("capture", "flyby")),
)
_THRUST_TARGETS = (
    _Target("Me", ("V", "V-V"), (2.5, 3.5), ("rendezvous",)),
    _Target("V", ("", "E"), (1.0, 2.0), ("rendezvous",)),
    _Target("Ma", ("", "", "E", "V"), (1.3, 3.0), ("rendezvous",)),
    _Target("J", ("E", "Ma", "V-E", "E-Ma", "E-E"), (3.5, 5.0), ("capture", "flyby")),
    _Target("S", ("E", "V-E", "E-J"), (6.5, 8.5), ("capture", "flyby")),
)
_YEARS_FOR_A_FLYBY = (0.8, 1.8)
_LAUNCHERS = ("atlas-v-551", "falcon-heavy-expended", "vulcan-vc2")


def _pick(rng: np.random.Generator, choices: tuple[Any, ...]) -> Any:
    return choices[rng.integers(len(choices))]


def _window(first_year: int, last_year: int) -> str:
    return f"{first_year}-01-01..{last_year}-12-31"


def random_request(generator_seed: int, number: int) -> Request:
    """The keywords of a `Mission`. They depend on nothing but the two arguments."""
    rng = np.random.default_rng([generator_seed, number])
    model = MODELS[number % len(MODELS)]
    target = _pick(rng, _THRUST_TARGETS if model == "low-thrust" else _TARGETS)
    flybys = [symbol for symbol in _pick(rng, target.flybys).split("-") if symbol]
    first_year = int(rng.integers(2028, 2046))
    request: Request = {
        "sequence": "-".join(["E", *flybys, target.symbol]),
        "model": model,
        "launch": _window(first_year, first_year + _pick(rng, (0, 0, 1, 2))),
        "arrival_mode": _pick(rng, target.arrival_modes),
    }
    inner_flybys = sum(symbol not in ("J", "S") for symbol in flybys)
    years = rng.uniform(*target.direct_years) + inner_flybys * rng.uniform(*_YEARS_FOR_A_FLYBY)
    if rng.random() < 0.8:
        request["max_tof"] = f"{years:.1f}y"
    if model == "low-thrust":
        request["mass"] = _pick(rng, (1000, 1500, 2500))
        request["thrust"] = round(request["mass"] * rng.uniform(1.5e-4, 3e-4), 2)
        request["isp"] = _pick(rng, (2000, 3000, 4000))
        request["max_c3"] = _pick(rng, (1, 4, 9, 16))
    elif (kind := rng.random()) < 0.2:
        request["max_c3"] = _pick(rng, (20, 30, 50) if inner_flybys else (90, 120))
    elif kind < 0.35 and inner_flybys:
        request |= {"objective": "mass", "launcher": _pick(rng, _LAUNCHERS)}
    return request


def looser_requests(request: Request) -> Iterator[tuple[str, Request]]:
    """Requests that allow every flight that this one does, each with its name."""
    first, last = (int(date[:4]) for date in request["launch"].split(".."))
    yield "wider window", request | {"launch": _window(first - 1, last + 1)}
    if "max_c3" in request:
        yield "higher max_c3", request | {"max_c3": 1.5 * request["max_c3"]}
    if "max_tof" in request:
        yield "longer max_tof", request | {"max_tof": f"{1.25 * float(request['max_tof'][:-1])}y"}
        yield "no max_tof", {key: request[key] for key in request if key != "max_tof"}
    if request["model"] == "dsm":
        yield "two burns a leg", request | {"burns_per_leg": 2}


def search_requests(request: Request) -> Iterator[tuple[str, Request]]:
    """The keywords of two searches that cover this request's sequence, the second with more
    bodies."""
    origin, *flybys, destination = request["sequence"].split("-")
    options = {key: request[key] for key in request if key != "sequence"}
    options |= {"origin": origin, "destination": destination, "max_flybys": len(flybys)}
    if flybys:
        via = list(dict.fromkeys(flybys))
        yield "search", options | {"via": via}
        yield "larger via", options | {"via": list(dict.fromkeys([*via, "V", "E", "Ma"]))}
