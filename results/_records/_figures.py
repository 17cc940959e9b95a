"""`Figures`: what a textbook tool gives, and the tools themselves."""

from collections.abc import Iterator
from typing import Any

from swingby.astro._textbook._flyby import flyby_values
from swingby.astro._textbook._orbit import orbit_values
from swingby.astro._textbook._transfer import transfer_values
from swingby.base._errors import InputError
from swingby.base._files import PathLike
from swingby.base._units import AU_KM
from swingby.problems._trajectory._trajectory import plain
from swingby.results._plot._style import save_figure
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


def _rows(values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        name, _, unit = key.rpartition("_")
        name, unit = (name, _UNITS[unit]) if unit in _UNITS else (key, "")
        label = _WORDS.get(name) or " ".join(_WORDS.get(word, word) for word in name.split("_"))
        label = label if label.startswith("v∞") else title(label)
        if isinstance(value, dict):
            yield from [("", ""), (f"The orbit {key}", "")]
            yield from ((f"  {label}", text) for label, text in _rows(value))
        elif value is not None:
            large = unit == "km" and isinstance(value, float) and abs(value) > 0.03 * AU_KM
            also = f" ({value / AU_KM:.5g} AU)" if large else ""
            yield label, f"{_text(value)}{unit if unit == '°' else f' {unit}'}{also}".rstrip()


class Figures:
    """Named figures, as attributes. Each name ends in its unit, and what does not apply is None."""

    def __init__(self, heading: str, values: dict[str, Any]) -> None:
        self._heading, self._values = heading, values

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(f"these figures have no '{name}'")
        value = self._values[name]
        return Figures(name, value) if isinstance(value, dict) else value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._values]

    def __repr__(self) -> str:
        return f"Figures({self._values})"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return plain(self._values)

    def report(self) -> str:
        """The text that the command line prints."""
        rows = list(_rows(self._values))
        width = max(len(label) for label, _ in rows) + 2
        return "\n".join(
            [self._heading, "", *(f"{label:{width}}{text}".rstrip() for label, text in rows)]
        )

    def plot(self, path: PathLike | None = None, *, force: bool = False) -> Any:
        """Of a flyby, the Matplotlib figure of its velocity triangles, saved if given a path."""
        from swingby.results._plot._flyby import triangle_figure

        if "before" not in self._values:
            raise InputError("only a flyby has a figure.")
        return save_figure(lambda: triangle_figure(self._values), path, force)


def transfer(origin: Any, destination: Any, **options: Any) -> Figures:
    """A tangential transfer between bodies, or radii in km. The keywords are the flags."""
    values = transfer_values({"origin": str(origin), "destination": str(destination), **options})
    kind = "Hohmann" if values["transfer_angle_deg"] == 180 else "Tangential"
    return Figures(f"{kind} transfer between circular, coplanar orbits", values)


def flyby(body: str, **options: Any) -> Figures:
    """A flyby, from `vinf` and a `periapsis` or `b_plane`. The keywords are the flags."""
    return Figures("Unpowered flyby", flyby_values({"body": str(body), **options}))


def orbit(**options: Any) -> Figures:
    """A conic's elements and state, from either, at any time. The keywords are the flags."""
    return Figures("Two-body orbit", orbit_values(options))
