"""The `sh` and `python` blocks of each page run, in order, in a folder of their own, and the
site builds with the whole reference."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields
from html import unescape
from importlib.util import find_spec
from pathlib import Path

import click
import pytest

import swingby
from swingby._cli import cli as root
from swingby.problems._trajectory.parts import Event, Leg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def assert_printed(shown, printed):
    """An optimum is flat, so a figure may move by its last digit, or by 1e-5 of itself."""
    start = re.sub("[0-9]", "0", printed).index(re.sub("[0-9]", "0", shown))
    for match in re.finditer(r"[0-9][0-9,]*(?:\.([0-9]+))?", shown):
        ours = printed[start + match.start() : start + match.end()]
        assert float(ours.replace(",", "")) == pytest.approx(
            float(match[0].replace(",", "")), rel=1e-5, abs=1.01 * 10.0 ** -len(match[1] or "")
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run_and_links_lead_somewhere(cli, page):
    shutil.copytree(ROOT / "examples", "examples")
    names, printed = {}, ""
    for language, text in blocks(page):
        if language == "python":
            if "import pygmo" in text and not find_spec("pygmo"):
                continue
            exec(text, names)
        elif language == "toml":
            Path("page.toml").write_text(text, "utf-8")
            assert cli("batch page.toml --dry-run").status == 0
        elif language == "text":  # what a command above has printed
            assert_printed(text.split("Search")[0], printed)
            assert re.search("Total.*", text)[0] in printed
        for line in text.splitlines() if language == "sh" else ():
            outcome = cli("", *shlex.split(line.removeprefix("./run "))[1:])
            assert outcome.status == 0, (line, outcome.err)
            printed += outcome.out
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_in_the_manual():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    layers = ("jit", "optim", "problems")
    names = [f"{layer}.{name}" for layer in layers for name in getattr(swingby, layer).__all__]
    for name in [*names, *set(swingby.__all__) - set(layers)]:
        assert f"`{name}`" in text
        assert eval(f"swingby.{name}").__doc__


def test_every_key_of_a_trajectory_is_in_the_manual():
    text = (ROOT / "docs/json.md").read_text("utf-8")
    keys = {each.name for kind in (swingby.Trajectory, Event, Leg) for each in fields(kind)}
    assert keys - set(re.findall(r"`(\w+)`", text)) == {"track"}  # which JSON leaves out


def test_the_citation_has_the_version():
    lines = (ROOT / "CITATION.cff").read_text("utf-8").splitlines()
    assert f"version: {swingby.__version__}" in lines


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Built by the documented command, in a process of its own."""
    folder = tmp_path_factory.mktemp("site")
    command = [
        sys.executable,
        "-m",
        "sphinx",
        "--quiet",
        "--fail-on-warning",
        ROOT / "docs",
        folder,
    ]
    build = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    assert build.returncode == 0, build.stderr
    return folder


def test_the_site_loads_nothing_from_a_network(site):
    loads = re.compile(r"<(?:script|link|img|iframe)\b[^>]*=\"(?:https?:)?//[^>]*>")
    assert [
        tag for path in site.rglob("*.html") for tag in loads.findall(path.read_text("utf-8"))
    ] == []


def test_no_page_is_overwritten_by_one_that_sphinx_generates():
    assert not {"search", "genindex", "index"} & {page.stem for page in PAGES}


def test_the_site_has_its_own_copy_of_mathjax(site):
    page = (site / "methods/lambert.html").read_text("utf-8")
    script = re.search(r'<script [^>]*src="([^"?]*mathjax[^"?]*)', page)[1]
    assert (site / "methods" / script).is_file()


def test_the_site_has_every_flag(site):
    page = (site / "reference/commands.html").read_text("utf-8")
    for name, command in root.commands.items():
        section = page.split(f'<section id="swingby-{name}">')[1].split("</section>")[0]
        params = command.get_params(click.Context(command))
        flags = {flag for each in params for flag in each.opts + each.secondary_opts}
        shown = re.findall(r'sig-name descname"><span class="pre">(--[a-z0-9-]+)', section)
        assert set(shown) == {flag for flag in flags if flag.startswith("--")} - {"--help"}


def test_the_site_has_every_public_name_and_method_with_its_text(site):
    page = (site / "reference/python.html").read_text("utf-8")
    letters = re.sub(r"\W", "", unescape(re.sub("<[^>]*>", "", page)))
    anchors = set(re.findall(r'id="(?:module-)?(swingby[\w.]*)"', page))

    def assert_shown(path, thing):
        assert path in anchors
        opening = (inspect.getdoc(thing) or "").partition("\n")[0]
        assert opening, path
        assert re.sub(r"\W", "", opening) in letters, path

    for module in (swingby, swingby.jit, swingby.optim, swingby.problems, swingby.records):
        for name in module.__all__:
            thing = getattr(module, name)
            assert_shown(f"{module.__name__}.{name}", thing)
            if not inspect.isclass(thing):
                continue
            for key, method in inspect.getmembers(thing, inspect.isfunction):
                if not key.startswith("_"):
                    assert_shown(f"{module.__name__}.{name}.{key}", method)


def test_a_file_outside_the_manual_can_be_downloaded(site):
    page = (site / "launchers.html").read_text("utf-8")
    copy = site / re.search(r'href="([^"]*/launcher\.csv)"', page)[1]
    assert copy.read_bytes() == (ROOT / "examples/launcher.csv").read_bytes()
