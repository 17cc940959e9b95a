"""A flight's figures against time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._bodies import MOON, PLANETS
from swingby.astro._frames import degrees_apart
from swingby.base._arrays import Array
from swingby.base._units import AU_KM
from swingby.problems._impulsive.primer import primer_sizes, sample_days
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._page.document import packed, packed_dates
from swingby.results._page.space import Samples
from swingby.results._plot.run import spendings
from swingby.results._wording import title

# A conic starts at Earth's centre, from where it has no direction.
_AT_EARTH_KM = 1000.0
Series = dict[str, Any]


def _series(
    label: str,
    unit: str,
    digits: int,
    values: ArrayLike,
    dates: ArrayLike | None = None,
    steps: bool = False,
) -> Series:
    """Without `dates` it has those of the samples. With `steps`, a value holds until the next."""
    return {
        "label": label,
        "unit": unit,
        "digits": digits,
        "values": packed(values, digits + 1),
        "seconds": None if dates is None else packed_dates(dates),
        "steps": steps,
    }


def _planet(name: str, dates: Array) -> Array:
    """Its states, where DE440 reaches."""
    ephemeris = PLANETS[name].ephemeris
    covered = np.clip(dates, *ephemeris.coverage())
    return np.where((covered == dates)[:, None], ephemeris.states(covered), np.nan)


def _sizes(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=1)


def _geometry(itinerary: Itinerary | None, samples: Samples) -> Iterator[Series]:
    dates, r_km, v_kms, _ = samples
    earth = _planet("earth", dates)
    seen_km = r_km - earth[:, :3]
    if itinerary is None:
        yield _series("Earth range", "km", 0, _sizes(seen_km))
        yield _series("Moon range", "km", 0, _sizes(r_km - MOON.state(dates)[0]))
        yield _series("Speed about Earth", "km/s", 3, _sizes(v_kms - earth[:, 3:]))
    else:
        centre = itinerary.centre
        size = AU_KM
        unit = "AU"
        if itinerary.is_about_planet:
            size = centre.radius_km
            unit = "radii"
            seen_km += _planet(centre.name, dates)[:, :3]
        label = f"{title(centre.name)} distance"
        yield _series(label, unit, 3 if unit == "AU" else 2, _sizes(r_km) / size)
        yield _series("Speed", "km/s", 2, _sizes(v_kms))
        if centre.name != "earth":
            yield _series("Earth range", "AU", 3, _sizes(seen_km) / AU_KM)
    seen_km[_sizes(seen_km) < _AT_EARTH_KM] = np.nan
    yield _series("Sun–Earth–craft angle", "°", 1, degrees_apart(-earth[:, :3], seen_km))


def _spent(path: Trajectory) -> Iterator[Series]:
    legs = list(spendings(path))
    ends = [event.mjd2000_tdb for event in path.events]
    dates = np.concatenate([*(leg.dates for leg in legs), ends[-1:]])
    masses_kg = np.array([*(kg for leg in legs for kg in leg.masses_kg), legs[-1].after_kg], float)
    if np.isfinite(masses_kg[:-1]).any():
        yield _series("Mass", "kg", 1, masses_kg, dates)
    if any(leg.segments for leg in path.legs):
        thrusts_n = np.concatenate([*(leg.thrusts_n for leg in legs), [0.0]])
        yield _series("Thrust", "N", 4, thrusts_n, dates, steps=True)
        if any(each.power_kw for leg in path.legs for each in leg.segments):
            kw = [[*(x.power_kw or 0.0 for x in leg.segments or ()), 0.0] for leg in path.legs]
            rows = [np.resize(leg_kw, len(leg.dates)) for leg_kw, leg in zip(kw, legs, strict=True)]
            yield _series("Thrusters' power", "kW", 2, np.r_[*rows, 0.0], dates, steps=True)
    elif path.post_launch_dv_kms:
        burns_ms = 1e3 * np.cumsum([0.0, *(event.dv_kms for event in path.events[1:])])
        yield _series("Δv after launch", "m/s", 1, burns_ms, ends, steps=True)


def _primer(path: Trajectory) -> Iterator[Series]:
    dates = []
    sizes = []
    for index, leg in enumerate(path.legs):
        days = sample_days(leg) if leg.primer else np.array([0.0, leg.tof_days])
        dates.append(path.events[index].mjd2000_tdb + days)
        sizes.append(primer_sizes(path, index, days) if leg.primer else np.nan * days)
    if any(leg.primer for leg in path.legs):
        yield _series("Primer", "", 2, np.concatenate(sizes), np.concatenate(dates))


def history(itinerary: Itinerary | None, path: Trajectory, samples: Samples) -> list[Series]:
    return [*_geometry(itinerary, samples), *_spent(path), *_primer(path)]
