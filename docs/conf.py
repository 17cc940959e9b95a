"""Sphinx's settings for the manual. manual.md says how to build it."""

import inspect
import re
from pathlib import Path
from typing import Any

import click
from sphinx.application import Sphinx

import swingby
from swingby._cli.flags import WithFlags
from swingby.base._options import Group

project = "swingby"
release = swingby.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx-mathjax-offline",
]
root_doc = "README"
exclude_patterns = ["_site"]
default_role = "literal"
smartquotes = False  # they would turn the two hyphens of a flag into a dash

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

add_module_names = False
autoclass_content = "both"
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_member_order = "groupwise"
maximum_signature_line_length = 88
# A public function lists its keywords by subject, as `--help` does.
napoleon_custom_sections = [(group.value, "params_style") for group in Group]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"swingby {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_extra_path = ["_site/index.html"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # summaries need a server, and the site opens from a folder


def append_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Give each README its table of contents, which would be noise in the repository's view."""
    if page == root_doc:
        contents = (Path(app.srcdir) / "_site/contents.rst").read_text("utf-8")
        source[0] += f"\n```{{eval-rst}}\n{contents}```\n"
    elif page.endswith("/README"):
        source[0] += "\n```{toctree}\n:hidden:\n:glob:\n\n*\n```\n"


def group_flags(app: Sphinx, ctx: click.Context, lines: list[str]) -> None:
    """Put a command's flags under the subjects that `--help` gives them."""
    if not isinstance(ctx.command, WithFlags):
        return
    entries = re.findall(r"^(\.\. option:: ([\w-]+).*(?:\n .*|\n$)*)", "\n".join(lines), re.M)
    entry_of = {flag: entry for entry, flag in entries}
    lines.clear()
    for subject, rows in ctx.command.sections(ctx).items():
        lines += [f"**{subject}**", ""]
        for usage, _ in rows:
            lines += [*entry_of[usage.split()[0]].splitlines(), ""]


def show_examples_as_code(app: Sphinx, ctx: click.Context, lines: list[str]) -> None:
    """sphinx-click makes a line block of the example commands in a command's help."""
    text = re.sub(r"(?:^\| .*\n)+", r".. code-block:: sh\n\n\g<0>", "\n".join(lines), flags=re.M)
    lines[:] = re.sub(r"^\| ", "   ", text, flags=re.M).split("\n")


def omit_arguments(app: Sphinx, ctx: click.Context, lines: list[str]) -> None:
    """The usage line shows a command's arguments, and they have no help text to add."""
    lines.clear()


def omit_parameter_types(
    app: Sphinx, kind: str, name: str, thing: Any, options: Any, signature: str, returns: str
) -> tuple[str, str] | None:
    """autodoc would expand an alias such as `Date` into a union several lines long."""
    if not signature:
        return None
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return str(inspect.Signature(parameters)), returns


def mark_dates(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    """Mark the dates in tables, so that the style sheet can keep each on one line."""

    def marked(cell: re.Match[str]) -> str:
        return re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", cell[0])

    context["body"] = re.sub(r"<td><p>[^<]+", marked, context.get("body", ""))


def setup(app: Sphinx) -> None:
    app.connect("source-read", append_contents)
    app.connect("sphinx-click-process-description", show_examples_as_code)
    app.connect("sphinx-click-process-options", group_flags)
    app.connect("sphinx-click-process-arguments", omit_arguments)
    app.connect("autodoc-process-signature", omit_parameter_types)
    app.connect("html-page-context", mark_dates)
