"""Figures as files, and as images in a notebook. Pyplot is never used, so no display is needed."""

from collections.abc import Callable
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swingby.base._errors import InputError
from swingby.base._system.files import check_output, write_file
from swingby.base._types import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_SCREEN_DPI = 100
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.w_pad": 0.08,  # inches; by default a title may touch the edge
    "figure.constrained_layout.h_pad": 0.05,
    "legend.frameon": False,
    "text.parse_math": False,  # a name with $ in it stays text
    "savefig.dpi": 170,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}


def is_page(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".html", ".htm")


def figure_format(path: PathLike, or_page: bool = False) -> str:
    """The format that the file's name asks for. With `or_page`, that may be HTML."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind in _FORMATS or (or_page and is_page(path)):
        return kind
    if is_page(path):
        raise InputError(f"{path}: this figure has no page. End its name in .png, .svg or .pdf.")
    page = ", and a page's in .html" if or_page else ""
    raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf{page}.")


def _image(figure: "Figure", **settings: Any) -> bytes:
    from matplotlib import rc_context

    with rc_context(_STYLE):  # The ticks are made only now, and need our style.
        figure.savefig(image := BytesIO(), **settings)
    return image.getvalue()


def drawn_figure(draw: Callable[[], "Figure"], path: PathLike | None, force: bool) -> "Figure":
    """Draw a figure in our style, and save it if a path is given."""
    from matplotlib import rc_context

    if path is not None:
        kind = figure_format(path)
        check_output(path, force)
    with rc_context(_STYLE):
        figure = draw()
    if path is not None:
        # In memory first: on a full disk, the PDF backend's own clean-up fails and hides the cause.
        write_file(path, [_image(figure, format=kind)], force)
    # IPython learns how to show a figure only when pyplot draws one.
    vars(figure)["_repr_png_"] = partial(_image, figure, format="png", dpi=_SCREEN_DPI)
    return figure
