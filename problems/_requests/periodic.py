"""What a family of periodic orbits is asked."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from swingby.astro._three_body.propagation import SYSTEMS, System
from swingby.base._errors import InputError, concerning, fault_in
from swingby.base._options import parse_options
from swingby.base._values import (
    Span,
    parse_days,
    parse_number,
    parse_positive,
    parse_range,
    range_ends,
)
from swingby.problems._options.tools import PERIODIC_OPTIONS

_LONGEST_MANIFOLDS = 100.0


@dataclass(frozen=True)
class PeriodicRequest:
    """The keys of the command, normalized. It has a `system` or a `mu`."""

    family: str
    system: str | None
    mu: float | None
    period: Span | None
    jacobi: Span | None
    south: bool | None
    members: int
    manifolds: float | None

    def to_dict(self) -> dict[str, Any]:
        data = asdict(self).items()
        return {key: list(x) if isinstance(x, tuple) else x for key, x in data if x is not None}


def _is_bare(value: Any) -> bool:
    with suppress(InputError):
        value = parse_number(value)
    return isinstance(value, float)


def _time(value: Any, system: System | None) -> float:
    """A bare number is normalized."""
    if _is_bare(value):
        return parse_positive(value)
    days = parse_days(value)
    if system is None:
        raise InputError("a mass ratio alone has no unit of time. Give a bare number, or a system.")
    return days / system.days


def periodic_request(options: dict[str, Any]) -> PeriodicRequest:
    values = parse_options(options, PERIODIC_OPTIONS)
    if values["family"] is None:
        raise InputError("family is missing. Give one such as dro or l2-halo.")
    if values["system"] and values["mu"]:
        raise fault_in("mu", "give it or a system, not both.")
    values["system"] = None if values["mu"] else values["system"] or "earth-moon"
    system = SYSTEMS.get(values["system"])
    if (period := values["period"]) is not None:
        with concerning("period"):
            values["period"] = parse_range(period, lambda each: _time(each, system))
            if len(set(map(_is_bare, range_ends(period)))) > 1:
                raise InputError("give both ends a unit, or neither.")
    if values["manifolds"] is not None:
        with concerning("manifolds"):
            values["manifolds"] = _time(values["manifolds"], system)
            if values["manifolds"] > _LONGEST_MANIFOLDS:
                raise InputError(f"that is over {_LONGEST_MANIFOLDS:g} normalized units of time.")
    return PeriodicRequest(**values)
