"""`transfer`, `flyby` and `orbit`: two-body calculations that need no search."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from swingby._api.work import Work
from swingby.astro._textbook.conics import any_body
from swingby.astro._textbook.flyby import flyby_values
from swingby.astro._textbook.orbit import orbit_values
from swingby.astro._textbook.transfer import transfer_values
from swingby.base._errors import concerning
from swingby.base._options import Option, keywords, parse_options, without_none
from swingby.base._types import Bodies, Date, Duration, Number, Paths
from swingby.optim._parallel.workers import Cores
from swingby.problems._options.tools import FLYBY_OPTIONS, ORBIT_OPTIONS, TRANSFER_OPTIONS
from swingby.results._records.tools import Figures


def _checked(given: dict[str, Any], options: Sequence[Option]) -> dict[str, Any]:
    """The values, with a `Body` in place of each name."""
    values = without_none(parse_options(given, options))
    for key in ("origin", "destination", "body", "about"):
        if isinstance(word := values.get(key), str):
            with concerning(key):
                values[key] = any_body(word, values.get("bodies"), values.get("kernel"))
    return values


def _tool(options: Sequence[Option], figures: Callable[[dict[str, Any]], Figures]) -> Work:
    return Work(lambda given: _checked(given, options), lambda values, _: figures(values))


def _transfer(given: dict[str, Any]) -> Figures:
    values = transfer_values(given)
    kind = "Hohmann" if values["transfer_angle_deg"] == 180 else "Tangential"
    return Figures(f"{kind} transfer between circular, coplanar orbits", values)


TRANSFER = _tool(TRANSFER_OPTIONS, _transfer)
FLYBY = _tool(FLYBY_OPTIONS, lambda given: Figures("Unpowered flyby", flyby_values(given)))
ORBIT = _tool(ORBIT_OPTIONS, lambda given: Figures("Two-body orbit", orbit_values(given)))


def _figures(work: Work, given: dict[str, Any]) -> Figures:
    return work.call(work.check(given), Cores(1))


@keywords(TRANSFER_OPTIONS)
def transfer(
    origin: Number,
    destination: Number,
    *,
    about: str | None = None,
    angle: Number | None = None,
    meet_at: str | None = None,
    date: Date | None = None,
    phase: Number | None = None,
    parking_altitude: Number | None = None,
    capture_altitude: Number | None = None,
    capture_eccentricity: Number | None = None,
    capture_apoapsis_altitude: Number | None = None,
    capture_at: str | None = None,
    isp: Number | None = None,
    mass: Number | None = None,
    bodies: Bodies | None = None,
    kernel: Paths | None = None,
) -> Figures:
    """Compute a tangential transfer between circular, coplanar orbits.

    `origin` and `destination` are each a body's name, or an orbit's radius in km.
    """
    return _figures(TRANSFER, {**locals(), "origin": str(origin), "destination": str(destination)})


@keywords(FLYBY_OPTIONS)
def flyby(
    body: str,
    *,
    vinf: ArrayLike | None = None,
    pump: Number | None = None,
    date: Date | None = None,
    periapsis: Number | None = None,
    altitude: Number | None = None,
    side: str | None = None,
    b_angle: Number | None = None,
    b_plane: ArrayLike | None = None,
    bodies: Bodies | None = None,
    kernel: Paths | None = None,
) -> Figures:
    """Compute an unpowered flyby, from `vinf` and either a periapsis or a `b_plane` point."""
    return _figures(FLYBY, {**locals(), "body": str(body)})


@keywords(ORBIT_OPTIONS)
def orbit(
    *,
    about: str | None = None,
    mu: Number | None = None,
    r: ArrayLike | None = None,
    v: ArrayLike | None = None,
    a: Number | None = None,
    periapsis: Number | None = None,
    e: Number | None = None,
    i: Number | None = None,
    raan: Number | None = None,
    argp: Number | None = None,
    true_anomaly: Number | None = None,
    mean_anomaly: Number | None = None,
    epoch: Date | None = None,
    at: Date | None = None,
    after: Duration | None = None,
    bodies: Bodies | None = None,
    kernel: Paths | None = None,
) -> Figures:
    """Convert between a state and orbital elements on any conic, and propagate to another time."""
    return _figures(ORBIT, locals())
