"""The public function `state`.

Parsing and checking a body's definition takes a thousand times as long as propagating it. So the
initial state of each two-body orbit is kept for later calls with the same `bodies`, and all such
orbits of a call are propagated as one batch. Many bodies of a file are read column by column.
"""

import pickle
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cache, lru_cache, partial
from itertools import compress, filterfalse, repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swingby.astro._bodies import PLANET_BY_WORD, SUN, Body, Centre
from swingby.astro._ephemerides.de440 import SUN_ID, De440
from swingby.astro._ephemerides.small_bodies import (
    Conic,
    GivenState,
    StateTable,
    coarse_steps,
    coasted,
    initial_states,
)
from swingby.astro._integrated import Integrated, with_perturbations
from swingby.astro._moons import centre_named
from swingby.astro._readers.catalog import Catalog
from swingby.astro._time import mjd2000
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.base._types import Bodies, Dates, Names, Paths
from swingby.base._values import is_list

# For each name, its row of `initial_states` as bytes, which join faster than arrays do.
_InitialStates = dict[Any, bytes]
_NO_ROW = np.full(7, np.nan).tobytes()
# Fewer bodies are defined sooner one at a time than column by column.
_LEAST_BY_COLUMNS = 8


def _checked_state(body: Body, days: Any) -> tuple[Array, Array]:
    """A body's states.

    Dates beyond an impact or in a table's coarse step are refused, where `Body.state` would fill
    them in.
    """
    if isinstance(body.ephemeris, Integrated | StateTable) and np.size(days):
        first = np.min(days)
        last = np.max(days)
        body.require_coverage(first, last)
        for step in coarse_steps(body.ephemeris, first, last):
            if np.any((step.first < days) & (days < step.last)):
                raise InputError(step.describe(body.ephemeris.name))
    return body.state(days)


@lru_cache(maxsize=4)
def _kept_states(source: Hashable) -> _InitialStates:
    """What earlier calls have found of the bodies of one source. The caller adds to it."""
    return {}


def _states_kept_for(bodies: Any, catalog: Callable[[], Catalog]) -> _InitialStates:
    """A file is known by its listing, which is read anew if it changes, and a table by content."""
    if not isinstance(bodies, Mapping):
        return _kept_states(tuple(catalog().listings.values()))
    try:
        return _kept_states(pickle.dumps(bodies))  # only as a key: it is never loaded
    except (pickle.PicklingError, TypeError, AttributeError):
        return {}


def _keep(kept: _InitialStates, words: Iterable[Any], rows: Array) -> None:
    """Add the rows of `initial_states` that are not NaN."""
    as_bytes = rows.view(f"V{len(_NO_ROW)}").ravel().tolist()
    kept.update(compress(zip(words, as_bytes, strict=True), np.isfinite(rows[:, 0]).tolist()))


def _states_of_many(
    names: NDArray[Any],
    days: Array,
    find: Callable[[Any], Body],
    kept: _InitialStates,
    by_columns: Callable[[list[Any]], Array] | None,
) -> tuple[Array, Array]:
    """The states for arrays of names and dates that broadcast together."""
    try:
        shape = np.broadcast_shapes(names.shape, days.shape)
    except ValueError:
        raise InputError(
            f"these batches do not broadcast together: body {names.shape}, dates {days.shape}."
        ) from None
    if 0 in shape:
        return np.empty((*shape, 3)), np.empty((*shape, 3))
    words = names.ravel().tolist()
    if names.dtype.kind not in "iuU":  # as keys, 1.0 and True would pass for the name 1
        words = list(map(str, words))
    new = list(dict.fromkeys(filterfalse(kept.__contains__, words)))
    if by_columns and len(new) >= _LEAST_BY_COLUMNS:
        _keep(kept, new, by_columns(new))
    found = {word: find(word) for word in filterfalse(kept.__contains__, new)}
    orbits = {
        word: body.ephemeris
        for word, body in found.items()
        if isinstance(body.ephemeris, Conic | GivenState) and body.centre == SUN
    }
    if orbits:
        _keep(kept, orbits, initial_states(list(orbits.values())))
    others = {word: body for word, body in found.items() if word not in orbits}

    first, last = De440(SUN_ID).coverage()
    if days.min() < first or days.max() > last:  # a two-body orbit then raises its usual error
        others = {word: find(word) for word in dict.fromkeys(words)}
    if others and others.keys() >= set(words):
        states = np.empty((*shape, 6))
    else:
        rows = np.frombuffer(b"".join(map(kept.get, words, repeat(_NO_ROW))))
        rows = rows.reshape(*names.shape, 7)
        states = coasted(rows[..., 1:4], rows[..., 4:], days - rows[..., 0], SUN.mu)

    if others:
        numbers = {word: number for number, word in enumerate(others, 1)}
        by_name = np.reshape([numbers.get(word, 0) for word in words], names.shape)
        groups = np.broadcast_to(by_name, shape).ravel()
        places = np.split(groups.argsort(kind="stable"), np.bincount(groups).cumsum()[:-1])
        flat_days = np.broadcast_to(days, shape).ravel()
        for body, place in zip(others.values(), places[1:], strict=True):
            states.reshape(-1, 6)[place] = np.hstack(_checked_state(body, flat_days[place]))
    return states[..., :3].copy(), states[..., 3:].copy()


@lru_cache(maxsize=64)
def _built_in_moon(word: str, centre: Centre) -> Body:
    return Catalog(centre=centre).find(word)


def state(
    body: Names,
    dates: Dates | ArrayLike,
    *,
    bodies: Bodies | None = None,
    kernel: Paths | None = None,
    integrate: bool = False,
    centre: str = "sun",
) -> tuple[Array, Array]:
    """Heliocentric position (km) and velocity (km/s) in the ecliptic of J2000, from DE440.

    `dates` is a UTC date, an `mjd2000` in TDB, or an array of them. `body` may be an array too.
    `bodies` and `kernel` add asteroids, comets or other ephemerides, as they do for a `Mission`.
    `integrate` lets the planets pull on a body that has only elements.
    With a planet as `centre`, `body` is one of its moons, and the state is about that planet.
    """
    if bodies is None and kernel is None and isinstance(body, str):
        if centre == "sun" and (planet := PLANET_BY_WORD.get(body.lower())):
            return planet.state(dates)
        if not integrate and (about := centre_named(centre)) != SUN:
            return _built_in_moon(body, about).state(dates)
    about = centre_named(centre)
    catalog = cache(partial(Catalog, bodies, kernel, centre=about, count_digits=False))

    def find(word: Any) -> Body:
        return with_perturbations(catalog().find(word)) if integrate else catalog().find(word)

    def by_columns(words: list[Any]) -> Array:
        return catalog().initial_states(words)

    has_conics = bodies is not None and about == SUN and not integrate
    can_keep = has_conics and kernel is None
    if not is_list(body) and not (can_keep and isinstance(body, str)):
        return _checked_state(find(body), mjd2000(dates))
    kept = _states_kept_for(bodies, catalog) if can_keep else {}
    days = np.asarray(mjd2000(dates))
    return _states_of_many(np.asarray(body), days, find, kept, by_columns if has_conics else None)
