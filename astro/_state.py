"""The public function `state`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._bodies import PLANET_BY_WORD, Body
from swingby.astro._ephemerides.small_bodies import StateTable, coarse_steps
from swingby.astro._integrated import Integrated, with_perturbations
from swingby.astro._moons import centre_named
from swingby.astro._readers.catalog import Catalog
from swingby.astro._time import mjd2000
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.base._types import Bodies, Dates, Names, Paths
from swingby.base._values import is_list


def _require_dates(body: Body, days: Array) -> None:
    """Refuse those beyond an impact or in a coarse step, for which `Body.state` only fills in."""
    if not days.size or not isinstance(body.ephemeris, Integrated | StateTable):
        return
    body.require_coverage(days.min(), days.max())
    for step in coarse_steps(body.ephemeris, days.min(), days.max()):
        if ((step.first < days) & (days < step.last)).any():
            raise InputError(step.describe(body.ephemeris.name))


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
    is_built_in = bodies is None and kernel is None and centre == "sun"
    if is_built_in and isinstance(body, str) and (planet := PLANET_BY_WORD.get(body.lower())):
        return planet.state(dates)
    catalog = Catalog(bodies, kernel, centre=centre_named(centre))

    def states_of(word: Any, days: ArrayLike) -> tuple[Array, Array]:
        found = with_perturbations(catalog.find(word)) if integrate else catalog.find(word)
        _require_dates(found, np.ravel(days))
        return found.state(days)

    if not is_list(body):
        return states_of(body, mjd2000(dates))
    names, days = np.broadcast_arrays(np.asarray(body), mjd2000(dates))
    r, v = np.empty((2, *days.shape, 3))
    for name in np.unique(names):
        r[names == name], v[names == name] = states_of(name, days[names == name])
    return r, v
