"""The file: the template, the style, Plotly, our scripts and the data, all in one."""

from collections.abc import Sequence
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from swingby.base._errors import ALARM, BAD_VERDICT, InputError
from swingby.base._system.writing import write_file
from swingby.base._types import PathLike
from swingby.base._version import VERSION
from swingby.results._page.packing import View, squeezed

# They share one scope, and the last one starts the page.
_SCRIPTS = (
    *("unpack", "elements", "charts", "camera", "sheet", "clock", "space", "history", "flyby"),
    *("flight", "columns", "filters", "scatter", "listing", "rows", "family", "cell", "grid"),
    "main",
)


class Page(NamedTuple):
    """`details` are further views, each `squeezed` alone so that only a click unpacks it."""

    view: View
    details: Sequence[str] = ()


def _own(name: str) -> str:
    return files(f"{__package__}.web").joinpath(name).read_text("utf-8")


def _plotly() -> str:
    """Its Python is slow to import, and only its script is needed."""
    spec = find_spec("plotly")
    script = spec and spec.origin and Path(spec.origin).parent / "package_data/plotly.min.js"
    if not script or not script.is_file():
        raise InputError("a page needs Plotly. Install it with: pip install plotly")
    return script.read_text("utf-8")


def write_page(page: Page, path: PathLike, force: bool) -> None:
    from jinja2 import StrictUndefined, Template

    text = Template(_own("page.html"), autoescape=True, undefined=StrictUndefined).render(
        heading=page.view["heading"],
        version=VERSION,
        alarm=ALARM,
        bad_verdict=BAD_VERDICT,
        style=_own("page.css"),
        plotly=_plotly(),
        scripts="\n".join(_own(f"{name}.js") for name in _SCRIPTS),
        view=squeezed(page.view),
        details=page.details,
    )
    write_file(path, [text.encode("utf-8", "replace")], force)
