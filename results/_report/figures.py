"""The terminal report of a textbook tool."""

from collections.abc import Iterator
from typing import Any

from swingby.base._units import AU_KM
from swingby.results._report.blocks import Report, Table
from swingby.results._wording import title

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


def figure_rows(values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        name, _, unit = key.rpartition("_")
        name, unit = (name, _UNITS[unit]) if unit in _UNITS else (key, "")
        label = _WORDS.get(name) or " ".join(_WORDS.get(word, word) for word in name.split("_"))
        label = label if label.startswith("v∞") else title(label)
        if isinstance(value, dict):
            yield from [("", ""), (f"The orbit {key}", "")]
            yield from ((f"  {label}", text) for label, text in figure_rows(value))
        elif value is not None:
            large = unit == "km" and isinstance(value, float) and abs(value) > 0.03 * AU_KM
            also = f" ({value / AU_KM:.5g} AU)" if large else ""
            yield label, f"{_text(value)}{unit if unit == '°' else f' {unit}'}{also}".rstrip()


def figures_report(heading: str, values: dict[str, Any]) -> Report:
    return Report([heading, "", Table(["", ""], figure_rows(values))])
