"""The view of one flight: its totals, its limits, its flybys, and its quantities against time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._bodies import MOON, PLANETS
from swingby.astro._frames import degrees_apart
from swingby.base._arrays import Array
from swingby.base._units import AU_KM
from swingby.problems._impulsive.primer import primer_sizes, sample_days
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.objectives import OBJECTIVES
from swingby.problems._models.checks import amount
from swingby.problems._trajectory.trajectory import Trajectory, is_n_body
from swingby.results._findings import SearchRecord
from swingby.results._page.document import (
    Page,
    View,
    clock_seconds,
    packed,
    packed_dates,
    progress,
    sheet,
    table_data,
)
from swingby.results._page.space import Samples, sampled, space
from swingby.results._plot.flybys import triangle_tips
from swingby.results._plot.moon_tour import leg_moon_colours
from swingby.results._plot.rotating import lunar_colours
from swingby.results._plot.run import mass_histories
from swingby.results._plot.style import leg_colours
from swingby.results._report.blocks import Fact, Report, Table
from swingby.results._report.tools import quantity_rows
from swingby.results._wording import (
    body_title,
    ends,
    event_name,
    lunar_names,
    minute,
    number,
    title,
)

# A conic starts at Earth's centre, from where it has no direction.
_AT_EARTH_KM = 1000.0
Series = dict[str, Any]
MOST_POINTS = 30_000


def _triangles(v_body_kms: Any, v_in_kms: Any, v_out_kms: Any) -> dict[str, Any]:
    sides = np.array([v_in_kms, v_out_kms])
    body_kms, tips = triangle_tips(np.array(v_body_kms), sides)
    speeds = np.linalg.norm(sides, axis=1)
    return {"body_kms": body_kms, "tips_kms": tips.tolist(), "speeds_kms": speeds.tolist()}


def _hyperbola(values: dict[str, Any], vinf_kms: list[float], mu: float) -> dict[str, Any]:
    """`values` are named as an event's fields are."""
    periapsis_km = values["periapsis_km"]
    aim_km = [values["b_dot_t_km"], values["b_dot_r_km"]]
    radius_km = periapsis_km - values["altitude_km"]
    figures = {
        "Altitude": f"{number(values['altitude_km'], 0)} km",
        "v∞": " → ".join(dict.fromkeys(number(each, 3) for each in vinf_kms)) + " km/s",
        "Turn": f"{number(values['turn_deg'], 1)}°",
    }
    if None not in aim_km:
        figures["B·T"], figures["B·R"] = (f"{number(km, 0)} km" for km in aim_km)
    return {
        "figures": list(figures.items()),
        "radius_km": radius_km,
        "periapsis_km": periapsis_km,
        "e": [1 + periapsis_km * each**2 / mu for each in vinf_kms],
        "vinf_kms": vinf_kms,
        "aim_km": None if None in aim_km else aim_km,
        # An aim point within this radius strikes the body.
        "impact_km": radius_km * (1 + 2 * mu / (radius_km * vinf_kms[0] ** 2)) ** 0.5,
    }


def flybys(itinerary: Itinerary | None, path: Trajectory) -> Iterator[dict[str, Any]]:
    """The geometry of each hyperbolic flyby.

    An n-body event has its velocities at periapsis, so it has no velocity triangles.
    """
    bodies = (MOON, *PLANETS.values(), *(itinerary.bodies if itinerary else ()))
    mus = {body.name: body.mu for body in bodies}
    for index, event in enumerate(path.events):
        vinf_in = event.vinf_in_kms
        vinf_out = event.vinf_out_kms
        mu = mus.get(event.body or "")
        sizes = [event.periapsis_km, event.altitude_km, event.turn_deg]
        if mu and vinf_in and vinf_out and np.isfinite(np.array(sizes, float)).all():
            velocities = event.v_body_kms, event.v_in_kms, event.v_out_kms
            yield _hyperbola(vars(event), [vinf_in, vinf_out], mu) | {
                "event": index,
                "body": body_title(event),
                "date": minute(event.utc),
                "triangles": None if is_n_body(path) else _triangles(*velocities),
            }


def textbook_flyby(flyby: dict[str, Any]) -> dict[str, Any]:
    vinf_kms = flyby["vinf_kms"]
    sides = (flyby[side]["v_kms"] for side in ("before", "after"))
    return _hyperbola(flyby, [vinf_kms] * 2, -flyby["a_km"] * vinf_kms**2) | {
        "body": title(flyby["body"]),
        "date": "",
        "triangles": _triangles(flyby["v_body_kms"], *sides),
    }


def triangle_page(heading: str, flyby: dict[str, Any]) -> Page:
    facts = (Fact(label, text) for label, text in quantity_rows(flyby) if label)
    return Page({"kind": "sheet", **sheet([heading, *facts]), "flybys": [textbook_flyby(flyby)]})


def _series(
    label: str, unit: str, digits: int, values: ArrayLike, dates: Any = None, steps: bool = False
) -> Series:
    """One quantity against time.

    Without `dates` it has those of the samples. With `steps`, each value holds until the next.
    """
    return {
        "label": label,
        "unit": unit,
        "digits": digits,
        "values": packed(values, digits + 1),
        "seconds": None if dates is None else packed_dates(dates),
        "steps": steps,
    }


def _planet(name: str, dates: Array) -> Array:
    """A planet's states, which are NaN outside the dates of DE440."""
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
    legs = list(mass_histories(path))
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


class Flight(NamedTuple):
    """What a page shows of one flight. A flight to the Moon has no itinerary."""

    itinerary: Itinerary | None
    path: Trajectory
    report: Report


def _limits(path: Trajectory) -> dict[str, Any]:
    """The table of limits, with the violated ones first, and then the active ones."""
    order = ("violated", "active", "met")
    rows = (
        (
            each.subject,
            each.status.replace("violated", "VIOLATED"),
            *(amount(value, each.unit, each.key) for value in (each.value, each.bound)),
            each.key,
        )
        for each in sorted(path.limits, key=lambda each: order.index(each.status))
    )
    return table_data(Table(["On", "Status", "Value", "Bound", "Limit"], rows, 2))


def _totals(itinerary: Itinerary | None, path: Trajectory) -> list[tuple[str, str]]:
    """The quantities that decide between flights, for the top of the page."""
    if itinerary and itinerary.is_about_planet:
        totals = [("Total Δv", f"{number(1e3 * path.total_dv_kms, 1)} m/s")]
    else:
        totals = [
            ("Total Δv", f"{number(path.total_dv_kms, 4)} km/s"),
            ("After launch", f"{number(path.post_launch_dv_kms, 4)} km/s"),
            ("C3", f"{number(path.c3_km2s2, 2)} km²/s²"),
        ]
    totals.append(("Flight", f"{number(path.tof_days, 1)} d"))
    if path.final_mass_kg is not None:
        totals.append(("Delivered", f"{number(OBJECTIVES['mass'].of(path), 1)} kg"))
    return [*totals, *zip(("Start", "End"), ends(path), strict=True)]


def _names(itinerary: Itinerary | None, path: Trajectory) -> list[str]:
    if itinerary is None:
        return lunar_names(path)
    kinds = {"flyby": " flyby", "arrival": " arrival"}
    kinds["launch"] = " start" if itinerary.is_about_planet else " launch"
    return [event_name(event) + kinds.get(event.kind, "") for event in path.events]


def _colours(itinerary: Itinerary | None, path: Trajectory) -> list[str]:
    if itinerary is None:
        return lunar_colours(path)
    return leg_moon_colours(itinerary, path) if itinerary.is_about_planet else leg_colours(path)


def flight_view(flight: Flight, points: float = MOST_POINTS) -> View:
    itinerary, path, report = flight
    samples = sampled(path, _colours(itinerary, path), points)
    names = _names(itinerary, path)
    seconds = clock_seconds([event.mjd2000_tdb for event in path.events]).round().tolist()
    return {
        "kind": "flight",
        **sheet(report.blocks),
        "totals": _totals(itinerary, path),
        "limits": _limits(path),
        "events": [
            {"name": name, "kind": event.kind, "date": minute(event.utc), "seconds": moment}
            for name, event, moment in zip(names, path.events, seconds, strict=True)
        ],
        "seconds": packed_dates(samples.dates),
        "arcs": samples.arcs,
        **space(itinerary, path, samples),
        "history": [*_geometry(itinerary, samples), *_spent(path), *_primer(path)],
        "flybys": list(flybys(itinerary, path)),
    }


def flight_page(flight: Flight, record: SearchRecord) -> Page:
    view = flight_view(flight)
    if objective := flight.itinerary and flight.itinerary.objective:
        view["progress"] = progress(record, f"Best {objective.label} ({objective.unit})")
    return Page(view)
