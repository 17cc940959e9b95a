"""Values of the form BODY=…. A name means each stop at that body, and `venus:2` its second."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from swingby.astro._bodies import Body
from swingby.astro._readers.catalog import Catalog
from swingby.base._errors import InputError, fault_in
from swingby.base._values import parse_whole


def _find_among(bodies: tuple[Body, ...], word: str, catalog: Catalog) -> Body:
    """M is Mercury where the sequence has Mercury and no Mars."""
    names = {body.name for body in bodies}
    inward = str(word).strip().lower() == "m" and "mercury" in names and "mars" not in names
    return catalog.find("mercury" if inward else word)


def by_stop(
    pairs: Iterable[tuple[Any, Any]], bodies: tuple[Body, ...], catalog: Catalog
) -> dict[str, Any]:
    """The values, by words in one spelling."""
    values = {}
    for word, value in pairs:
        name, colon, count = str(word).partition(":")
        name = _find_among(bodies, name, catalog).name
        if colon:
            times = sum(body.name == name for body in bodies)
            number = parse_whole(count, 1, bodies[0].centre.most_bodies)
            if number > times:
                raise InputError(
                    f"there is no {name}:{number}, as the sequence has {times} of {name}."
                )
            name = f"{name}:{number}"
        values[name] = value
    return values


def words_for(names: Sequence[str], index: int) -> tuple[str, str]:
    """Those that mean a place in the sequence, the more exact first."""
    return f"{names[index]}:{names[: index + 1].count(names[index])}", names[index]


def value_at(
    values: Mapping[str, Any] | None, names: Sequence[str], index: int, default: Any = None
) -> Any:
    return next(
        (values[word] for word in words_for(names, index) if values and word in values), default
    )


def places_of(word: str, names: Sequence[str]) -> list[int]:
    return [index for index in range(len(names)) if word in words_for(names, index)]


def inner_places(key: str, word: str, names: Sequence[str]) -> list[int]:
    """Those between the ends that a word means. There must be one."""
    if not (places := places_of(word, names)):
        raise fault_in(key, f"{word} is not in the sequence.")
    if not (inner := [index for index in places if 0 < index < len(names) - 1]):
        advice = {
            "stay": "A stay lies between two legs: add the body that is flown to next, or to "
            "end there give --arrival-mode capture or rendezvous.",
            "drop_mass": "Mass is dropped on the way, at a flyby or a stay.",
            "window": "Give --launch or --arrive for that.",
            "vinf": "Give --max-c3 or --max-arrival-vinf for that.",
            "max_altitude": "The last flyby has an altitude only if a final orbit is asked for.",
        }
        raise fault_in(key, f"{word} is at an end of the sequence. {advice.get(key, '')}".strip())
    return inner
