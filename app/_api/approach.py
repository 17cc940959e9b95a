"""The end of a cruise, as the start of a tour."""

from math import floor
from typing import Any

import numpy as np

from swingby._api.dates import flights_of
from swingby.astro._bodies import PLANETS
from swingby.astro._moons import centre_named
from swingby.base._errors import InputError, concerning
from swingby.base._values import is_list
from swingby.problems._requests.mission_file import names_a_run
from swingby.problems._trajectory.trajectory import is_n_body

# About the cruise's arrival. A week takes Ganymede once round, and hardly changes the v∞.
_WINDOW_DAYS = -6, 3


def with_approach(options: dict[str, Any]) -> dict[str, Any]:
    """With a result's v∞ in place of the result, and its planet and dates as defaults."""
    value = options.get("approach")
    if value is None or is_list(value) or (isinstance(value, str) and not names_a_run(value)):
        return options
    with concerning("approach"):
        path = flights_of(value)[0]
        end = path.events[-1]
        if path.centre != "sun" or end.body not in PLANETS or is_n_body(path):
            raise InputError("that is no conic cruise about the Sun that ends at a planet.")
        if options.get("centre") is not None and centre_named(options["centre"]).name != end.body:
            raise InputError(f"that cruise ends at {end.body.title()}, which is not the centre.")
    day = floor(end.mjd2000_tdb)
    usual = {"centre": end.body, "launch": [float(day + days) for days in _WINDOW_DAYS]}
    vinf = np.subtract(end.v_in_kms or 0.0, end.v_body_kms or 0.0).tolist()
    return options | {k: v for k, v in usual.items() if options.get(k) is None} | {"approach": vinf}
