"""The textbook tools: `swingby transfer`, `flyby` and `orbit`."""

from typing import Any

import click

import swingby
from swingby._cli import _flags as flags
from swingby._cli._outputs import Outputs
from swingby._cli._terminal import announce_compiling


def _deliver(tool: str, words: tuple[str, ...], typed: dict[str, Any]) -> None:
    options = flags.given(typed)
    outputs = Outputs.take(options)
    announce_compiling()
    outputs.deliver(getattr(swingby, tool)(*words, **options))


@click.command(short_help="A Hohmann or tangential transfer, by the textbook.")
@click.argument("words", nargs=2, metavar="ORIGIN DESTINATION")
@flags.flags(
    ("about", "BODY", "The centre, for two radii. Default: the Sun."),
    ("angle", "DEG", "Transfer angle. Default: 180."),
    (
        "meet-at",
        "PLACE",
        "Meet the destination at its mean distance (default), periapsis or apoapsis.",
    ),
    ("date", "DATE", "Give the wait from this date."),
    ("phase", "DEG", "Give the wait from when the destination is this far ahead."),
    ("parking-altitude", "KM", "Of the circular orbit that is left. Default: 200."),
    ("capture-altitude", "KM", "Of the capture orbit's periapsis. Default: the least for a flyby."),
    ("capture-eccentricity", "E", "Default: 0."),
    ("capture-apoapsis-altitude", "KM", "In place of the eccentricity."),
    ("capture-at", "PLACE", "Burn at the capture orbit's periapsis (default) or apoapsis."),
    ("isp", "SECONDS", "Specific impulse. Default: 320."),
    ("mass", "KG", "Before the first burn, for the propellant in kg."),
)
@flags.JSON
def transfer(words: tuple[str, ...], **typed: Any) -> None:
    """A transfer between circular, coplanar orbits that leaves the first at a tangent.

    Each end is a planet, the Moon, or a radius such as 42164 or 5.2au.

    \b
    swingby transfer earth mars --date 2026-01-01
    swingby transfer 6678 42164 --about earth
    """
    _deliver("transfer", words, typed)


@click.command(short_help="One flyby, and the orbits before and after it.")
@click.argument("body")
@flags.flags(
    ("vinf", "KM/S|X,Y,Z", "The incoming v∞: a speed, or an ecliptic vector."),
    ("pump", "DEG", "For a speed: its angle from the body's velocity, outwards. Default: 180."),
    ("date", "DATE", "Default: the body is on a circle, on the x axis."),
    ("periapsis", "KM", "From the body's centre."),
    ("altitude", "KM", "In place of the periapsis."),
    (
        "side",
        "SIDE",
        "trailing (default), which gains speed, or leading. Both are in the body's plane.",
    ),
    ("b-angle", "DEG", "In place of the side: the angle of B, from T towards R."),
    ("b-plane", "BT,BR", "The aim point in km, in place of a periapsis and a side."),
    ("plot", "FIGURE", "Draw the velocity triangles, as .png, .svg or .pdf."),
)
@flags.FORCE
@flags.JSON
def flyby(body: str, **typed: Any) -> None:
    """An unpowered flyby of a planet or the Moon.

    \b
    swingby flyby jupiter --vinf 5.64 --periapsis 1e6 --plot triangle.png
    """
    _deliver("flyby", (body,), typed)


@click.command(short_help="Elements to state and back, on any conic.")
@flags.flags(
    ("about", "BODY", "The centre. Default: the Sun."),
    ("mu", "KM3/S2", "In place of a body."),
    ("r", "X,Y,Z", "Position in km."),
    ("v", "X,Y,Z", "Velocity in km/s."),
    ("a", "LENGTH", "Semi-major axis, such as 7000 or 1.5au. Negative for a hyperbola."),
    ("periapsis", "LENGTH", "In place of the semi-major axis."),
    ("e", "E", "Eccentricity. This and the angles default to 0."),
    ("i", "DEG", "Inclination."),
    ("raan", "DEG", "Ascending node."),
    ("argp", "DEG", "Argument of periapsis."),
    ("true-anomaly", "DEG", "Where on the orbit."),
    ("mean-anomaly", "DEG", "In place of the true anomaly."),
    ("epoch", "DATE", "When it is there."),
    ("at", "DATE", "Give the state at this date."),
    ("after", "TIME", "Or after this time, such as 90min or -2y."),
)
@flags.JSON
def orbit(**typed: Any) -> None:
    """A two-body orbit's elements and state, from either. Both are in the same frame.

    \b
    swingby orbit --about earth --r 7000,0,0 --v 0,8,1 --after 90min
    """
    _deliver("orbit", (), typed)
