"""The reports of results that need no search: textbook tools, and families of periodic orbits."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from swingby.astro._three_body.orbits import PeriodicOrbit, struck_body
from swingby.astro._three_body.propagation import System
from swingby.base._units import AU_KM
from swingby.results._report.blocks import Block, Fact, Report, Table, table_of
from swingby.results._wording import family_title, number, title

_UNITS = {
    "km": "km",
    "kms": "km/s",
    "deg": "°",
    "days": "d",
    "kg": "kg",
    "s": "s",
    "utc": "UTC",
    "km3s2": "km³/s²",
}
_WORDS = {
    **{"a": "semi-major axis", "e": "eccentricity", "i": "inclination", "raan": "ascending node"},
    **{"argp": "argument of periapsis", "vinf": "v∞", "dv": "Δv", "tof": "flight time", "mu": "GM"},
    **{"r": "position", "v": "velocity", "b_dot_t": "B·T", "b_dot_r": "B·R", "": "date"},
    **{"v_body": "velocity of the body", "stay": "stay until the way back", "pump": "pump angle"},
}


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, str):
        return title(value)
    return f"{value:z,.0f}" if abs(value) >= 1e5 else f"{round(value, 9):z,.6g}"


def quantity_rows(values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        name, _, unit = key.rpartition("_")
        name, unit = (name, _UNITS[unit]) if unit in _UNITS else (key, "")
        label = _WORDS.get(name) or " ".join(_WORDS.get(word, word) for word in name.split("_"))
        label = label if label.startswith("v∞") else title(label)
        if isinstance(value, dict):
            yield from [("", ""), (f"The orbit {key}", "")]
            yield from ((f"  {label}", text) for label, text in quantity_rows(value))
        elif value is not None:
            large = unit == "km" and isinstance(value, float) and abs(value) > 0.03 * AU_KM
            also = f" ({value / AU_KM:.5g} AU)" if large else ""
            yield label, f"{_text(value)}{unit if unit == '°' else f' {unit}'}{also}".rstrip()


def figures_report(heading: str, values: dict[str, Any]) -> Report:
    return Report([heading, "", Table(["", ""], quantity_rows(values))])


def family_report(orbits: Sequence[PeriodicOrbit], system: System | None) -> Report:
    unit, km, digits = ("km", system.km, 0) if system else ("LU", 1.0, 6)
    impacts = [title(struck_body(each, system) or "") for each in orbits]
    rows = (
        {
            "No.": str(index),
            "x\nLU": number(orbit.state[0], 8),
            "z\nLU": number(orbit.state[2] or None, 8),
            "vy\nLU/TU": number(orbit.state[4], 8),
            "Period\nTU": number(orbit.period, 6),
            "Period\nd": number(orbit.period * system.days if system else None, 3),
            "Jacobi": number(orbit.jacobi, 7),
            "Stability": number(orbit.stability, 2),
            f"Nearest\n{unit}": number(orbit.periapsis * km, digits),
            f"Furthest\n{unit}": number(orbit.apoapsis * km, digits),
            "": body and f"IMPACT on {body}",
        }
        for index, (orbit, body) in enumerate(zip(orbits, impacts, strict=True), 1)
    )
    lines: list[Block] = [family_title(orbits, system), "", table_of(rows), ""]
    units = "LU is the distance between the bodies, and TU their period over 2π"
    if system:
        units = f"LU is {system.km:,.0f} km, and TU is {system.days:.6g} d"
    frame = "states are barycentric and rotating. Distances are from the smaller body's centre"
    lines.append(Fact("Units", f"{frame}. {units}"))
    for body, count in Counter(filter(None, impacts)).items():
        name = f"the {body}" if body in ("Moon", "Sun") else body
        lines.append(Fact("Warning", f"{count} of these would strike {name}"))
    return Report(lines)
