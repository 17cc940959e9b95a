"""What a search over sequences is asked: two ends, the bodies between, and a mission's limits."""

from dataclasses import dataclass
from functools import partial
from math import ceil, comb
from typing import Any

from swingby.astro._bodies import PLANETS, Body, hohmann_days, parse_sequence
from swingby.astro._readers._catalog import Catalog
from swingby.base._errors import InputError, concerning, fault_in, quote, unknown
from swingby.base._units import YEAR_DAYS
from swingby.base._values import is_list, parse_megabytes, parse_whole
from swingby.problems._models._schedule import schedule
from swingby.problems._requests._mission import (
    LOW_THRUST,
    MISSION_KEYS,
    THRUST_KEYS,
    Mission,
    given_sequence,
)

MAX_FLYBYS, MAX_SEQUENCES = 10, 200_000
_LONGEST_DEFAULT_DAYS = 30 * YEAR_DAYS
_NUMBERS: dict[str, tuple[Any, Any]] = {
    "max_flybys": (partial(parse_whole, least=0, most=MAX_FLYBYS), 4),
    "top": (partial(parse_whole, least=1, most=1000), 15),
    "max_memory": (partial(parse_megabytes, least=600), 2000.0),
}
_MISSION_KEYS = tuple(key for key in MISSION_KEYS if key not in ("leg_tof", "pareto", *THRUST_KEYS))
ROUTE_KEYS = (*_MISSION_KEYS, "via", "must_visit", *_NUMBERS)


@dataclass(frozen=True)
class RouteRequest:
    """`pattern` is a mission through all the bodies: the origin, each of `via`, the destination."""

    pattern: Mission
    must_visit: tuple[str, ...]
    max_flybys: int
    top: int
    max_memory_mb: float

    @property
    def via(self) -> tuple[str, ...]:
        return self.pattern.sequence[1:-1]

    @property
    def sequence_count(self) -> int:
        needed, size = len(self.must_visit), len(self.via)
        return sum(
            (-1) ** left_out * comb(needed, left_out) * (size - left_out) ** flybys
            for flybys in range(self.max_flybys + 1)
            for left_out in range(needed + 1)
        )

    def mission(self, sequence: tuple[str, ...], **changes: Any) -> Mission:
        """The request for one sequence. It was checked as a whole, and needs no kernel now."""
        options = self.pattern.to_dict()
        altitudes = {name: options["min_altitude"][name] for name in sequence[1:]}
        return Mission._stored(
            options | {"sequence": sequence, "min_altitude": altitudes} | changes
        )

    def to_dict(self) -> dict[str, Any]:
        options, names = self.pattern.to_dict(), self.pattern.sequence
        del options["sequence"]
        ends = {"origin": names[0], "destination": names[-1]}
        sizes = zip(_NUMBERS, (self.max_flybys, self.top, self.max_memory_mb), strict=True)
        return (
            ends
            | {"via": list(self.via), "must_visit": list(self.must_visit), **dict(sizes)}
            | options
        )

    @classmethod
    def stored(cls, data: dict[str, Any]) -> "RouteRequest":
        options = {key: data[key] for key in _MISSION_KEYS if key in data}
        names = [options.pop("origin"), *data["via"], options.pop("destination")]
        pattern = Mission._stored(options | {"sequence": names})
        return cls(pattern, tuple(data["must_visit"]), *(data[key] for key in _NUMBERS))


def _useful_bodies(origin: Body, target: Body) -> list[str]:
    """Venus and Earth, the planets between the ends, and Mercury or Mars where it is an end."""
    inner, outer = sorted((origin.a_km, target.a_km))
    return [
        name
        for name, body in PLANETS.items()
        if name in ("venus", "earth")
        or (inner < body.a_km < outer and name != "pluto")
        or (body in (origin, target) and name in ("mercury", "mars"))
    ]


def _names(value: Any, catalog: Catalog) -> list[str]:
    if not isinstance(value, str) and not is_list(value):
        raise InputError(f"{quote(value)} is not a list of bodies such as V,E,Ma.")
    count = len(value.strip(" ,-") if isinstance(value, str) else value)
    bodies = parse_sequence(value, catalog.find, least=1) if count else ()
    return list(dict.fromkeys(body.name for body in bodies))


def route_request(options: dict[str, Any]) -> RouteRequest:
    if str(options.get("model")).strip().lower().replace("_", "-") == LOW_THRUST:
        raise fault_in(
            "model", "a search of sequences takes mga or dsm. Use optimize for low thrust."
        )
    for key in options.keys() - ROUTE_KEYS:
        raise unknown("key", key, ROUTE_KEYS)
    given = {key: value for key, value in options.items() if value is not None}
    catalog = Catalog(given.get("bodies"), given.get("kernel"))
    ends = parse_sequence(given_sequence(given.get("sequence"), given), catalog.find)
    if len(ends) != 2:
        raise fault_in("sequence", "a search takes only the two ends. Give the rest as via.")
    values: dict[str, Any] = {}
    for key, parse, default in (
        ("via", partial(_names, catalog=catalog), _useful_bodies(*ends)),
        ("must_visit", partial(_names, catalog=catalog), []),
        *((key, *rule) for key, rule in _NUMBERS.items()),
    ):
        with concerning(key):
            values[key] = parse(given[key]) if key in given else default
    via, needed = values.pop("via"), values.pop("must_visit")
    if "max_flybys" not in given:
        values["max_flybys"] = max(values["max_flybys"], len(needed))
    if len(needed) > values["max_flybys"]:
        raise fault_in("must_visit", f"{len(needed)} bodies need more than max_flybys.")

    asked = {k: v for k, v in given.items() if k in _MISSION_KEYS[3:]}
    if "max_tof" not in asked and "arrive" not in asked:
        days = hohmann_days(ends[0], ends[1]) + YEAR_DAYS * (1 + values["max_flybys"])
        asked["max_tof"] = ceil(min(days, _LONGEST_DEFAULT_DAYS))
    names = [ends[0].name, *dict.fromkeys([*via, *needed]), ends[1].name]
    request = RouteRequest(Mission(names, **asked), tuple(needed), *values.values())
    schedule(request.mission((names[0], names[-1])))
    if request.sequence_count > MAX_SEQUENCES:
        raise InputError(
            f"that makes {request.sequence_count:,} sequences, and the limit is {MAX_SEQUENCES:,}. "
            "Give fewer flybys, or fewer bodies in via."
        )
    return request
