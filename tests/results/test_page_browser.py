"""Pages in Chromium. `opened` fails on any request, console error or sideways scroll."""

import html
import json
import shlex
import tomllib
from importlib.resources import files
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from page_tools import NO_BROWSER, browser_path, chromium, opened, views
from study_tools import mixed_study

import swingby
from swingby.base._errors import ALARM
from swingby.base._units import AU_KM
from swingby.results._records.study import cells_in
from swingby.results._summary import Job

TESTS = Path(__file__).parents[1]
NO_WEBGL = """const usual = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
  return kind.includes("webgl") ? null : usual.call(this, kind, ...rest);
};"""
LAPTOP, PHONE = (1280, 800), (390, 720)
MOVERS = "document.querySelector('.space').data.at(-1)"
ORBIT = "a_au = 1.3\ne = 0.1\ni_deg = 3\nraan_deg = 5\nargp_deg = 9\nperihelion_time = 2026-01-01\n"


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright")
    if not browser_path():
        pytest.skip(NO_BROWSER)
    with chromium() as each:
        yield each


def pasted(cli, command):
    outcome = cli("", *shlex.split(command)[1:], "--json")
    assert outcome.status == 0, (command, outcome.err)
    return outcome.json


def number(text):
    return float(text.split()[0].rstrip("°").replace(",", ""))


def pairs(page, selector):
    names, texts = (page.locator(f"{selector} {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(names, texts, strict=True))


def point_at(page, locator, shares=(0.5, 0.5)):
    """Move the real mouse there, and give the place."""
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    place = box["x"] + shares[0] * box["width"], box["y"] + shares[1] * box["height"]
    page.mouse.move(*place)
    return place


def click_hovered(page, locator, shares=(0.5, 0.5)):
    """Plotly takes a click only on what it has seen the pointer on."""
    place = point_at(page, locator, shares)
    page.wait_for_timeout(300)
    page.mouse.click(*place)


@pytest.mark.slow(in_ci=True)
def test_a_flight_moves_with_its_slider(browser, tmp_path):
    run = swingby.load(TESTS / "data/run_v1.h5")
    flyby = run.best.events[1]
    with opened(browser, run.plot(tmp_path / "a.html")) as page:
        assert page.locator(".space canvas").count() >= 1
        assert "WebGL" not in page.inner_text("main")

        page.get_by_title("Next event").click()
        assert flyby.utc[:10] in page.inner_text("output")
        movers = page.evaluate(MOVERS)
        places = dict(zip(movers["text"], np.transpose([movers[k] for k in "xyz"]), strict=True))
        for name in ("Craft", flyby.body.title()):
            assert places[name] == pytest.approx(np.divide(flyby.r_km, AU_KM), abs=1e-4)

        page.locator("input[type=range]").click()
        date = page.inner_text("output b")
        r, v = run.best.state(date)
        assert (
            0.4 < (swingby.mjd2000(date) - run.best.events[0].mjd2000_tdb) / run.best.tof_days < 0.6
        )
        distance, speed, *_ = map(number, page.locator(".reading b").all_text_contents())
        assert (distance, speed) == pytest.approx(
            [np.linalg.norm(r) / AU_KM, np.linalg.norm(v)], abs=0.01
        )
        movers = page.evaluate(MOVERS)
        assert [movers[k][0] for k in "xyz"] == pytest.approx(
            swingby.state("earth", date)[0] / AU_KM, abs=2e-3
        )

        page.locator("tr", has_text="arrival").first.click()
        assert run.best.events[-1].utc[:10] in page.inner_text("output")
        page.locator(".flyby").scroll_into_view_if_needed()
        page.wait_for_selector(".flyby .js-plotly-plot")
        assert number(pairs(page, ".flyby")["Altitude"]) == round(flyby.altitude_km)


def test_a_front_sorts_filters_and_opens_rows_on_a_phone(browser, cli):
    front = swingby.load(TESTS / "data/pareto_v1.h5")
    front.save("a front.h5")
    days = [round(path.tof_days, 1) for path in front.solutions]
    with opened(browser, front.plot("a.html"), 390) as page:

        def numbers():
            return list(map(int, page.locator(".listing tbody td:first-child").all_text_contents()))

        page.get_by_role("button", name="Flight time").click()
        assert [days[k - 1] for k in numbers()] == sorted(days)
        page.get_by_label("Filter Flight time").fill("150..250")
        kept = [k for k, each in enumerate(days, 1) if 150 <= each <= 250]
        assert 2 < len(kept) < len(days)
        assert sorted(numbers()) == kept
        points = page.locator(".scatter .trace .points:has(.point)").first.locator(".point")
        assert points.count() == len(kept)

        click_hovered(page, points.last)
        page.wait_for_selector(f".opened[data-row='{kept[-1] - 1}']")
        path = front.solutions[kept[-1] - 1]
        assert pasted(cli, page.locator("code").first.text_content())["tof_days"] == path.tof_days
        assert f"{path.total_dv_kms:.4f} km/s" in page.inner_text(".detail")
        assert page.inner_text(".picked td") == str(kept[-1])

        page.get_by_title("Next event").click()
        movers, arrival_au = page.evaluate(MOVERS), np.divide(path.events[1].r_km, AU_KM)
        assert movers["type"] == "scatter3d"
        assert movers["text"] == ["Earth", "Mars", "Craft"]
        assert np.allclose(np.transpose([movers[k][1:] for k in "xyz"]), arrival_au, 0, 1e-4)


@pytest.mark.slow(in_ci=True)
def test_a_lone_date_stands_among_days(browser, tmp_path):
    with opened(browser, swingby.load(TESTS / "data/batch_v1").plot(tmp_path / "a.html")) as page:
        ticks = page.locator(".scatter .xtick").all_text_contents()
        assert len(ticks) > 1 and ":" not in "".join(ticks)


def test_a_porkchop_reads_out_cells_and_gives_their_commands(browser, cli):
    dates = "--launch 2026-09-01..2026-12-31 --arrive 2027-05-01..2027-12-31 --step 5d"
    flags = "--max-c3 12 --max-dla 28.5 --arrival-mode capture --capture-altitude 400 --dla"
    assert cli(f"porkchop earth mars {dates} {flags} --out a.h5 --plot a.html").status == 0
    grid = swingby.load("a.h5")
    with opened(browser, "a.html") as page:
        assert page.input_value("select[name=Lines]") == "dla_deg"
        page.select_option("select[name=Colour]", "vinf_arrive_kms")
        page.wait_for_selector(".cbtitle:has-text('km/s')")
        row, column = 6, 12
        shares = row / (grid.shape[0] - 1), 1 - column / (grid.shape[1] - 1)
        click_hovered(page, page.locator(".nsewdrag"), shares)
        page.wait_for_selector(".opened h3:has-text('This cell')")
        shown = pairs(page, ".pointed")
        assert shown == pairs(page, ".opened")
        assert shown["Launch"] == "2026-10-01"
        assert shown["Arrival"] == "2027-06-30"
        assert "It breaks --max-c3 12" in page.inner_text(".opened")
        path = pasted(cli, page.text_content("code"))
        for label, key in [("C3", "c3_km2s2"), ("Total Δv", "total_dv_kms")]:
            assert [number(shown[label]), path[key]] == pytest.approx(
                [grid[key][row, column]] * 2, abs=6e-4
            )
        assert "max_c3" in path["violations"][0]

        page.locator("tr[tabindex]").first.click()
        assert pasted(cli, page.text_content("code"))["c3_km2s2"] == pytest.approx(
            grid.minima()[0].c3_km2s2, abs=1e-3
        )


@pytest.mark.slow(in_ci=True)
def test_names_stay_text_also_without_webgl(browser, cli):
    job = '</script><img src=x onerror=alert(1)><b>&amp; %{x} $a$ <a href="x">"'
    body, key = "R&D &lt (it's `x`)", "<i>%{y}</i><br>"
    Path("b.toml").write_text(f"[{json.dumps(body)}]\n{ORBIT}", "utf-8")
    assert (
        cli("evaluate --bodies b.toml --dates 2026-01-01,2027-01-01 --out a.h5", f"E,{body}").status
        == 0
    )
    request = json.dumps({"command": "evaluate", "sequence": ["earth", body]})
    jobs = [Job(job, "a.h5", request), Job(key, "a.h5", request), Job("broken", "b.h5", request)]
    outcomes = {
        "a.h5": cells_in(Path("a.h5")) | {"stamp": [1]},
        "b.h5": {"status": "failed", "message": job},
    }
    swingby.Study(".", jobs, outcomes).plot("a.html")
    with opened(browser, "a.html", script=NO_WEBGL) as page:
        assert "no WebGL" in page.inner_text(".detail")
        assert page.locator(".space path.js-line").count() >= 2
        assert page.locator(".listing tbody td:first-child").all_text_contents()[:2] == [job, key]
        page.select_option("select[name=Colour]", label="Job")
        page.wait_for_selector(".scatter .legendtext")
        assert page.locator(".scatter .legendtext").all_text_contents() == [job, key]
        point_at(page, page.locator(".scatter .scatterlayer .point").first)
        label = page.wait_for_selector(".scatter .hovertext").text_content()
        assert f"Job: {job}" in label or f"Job: {key}" in label  # they lie on one another
        assert body in page.locator(".space .textpoint").all_text_contents()
        assert body in page.inner_text(".opened h2")
        assert pasted(cli, page.locator("code").first.text_content())["sequence"][1] == body.lower()

        page.locator("tr", has_text="FAILED").click()
        page.wait_for_selector(".opened[data-row='2']")
        assert page.inner_text(".opened p") == f"Failed: {job}"
        assert page.inner_text(".detail") == ""
        assert page.locator("main img, main a, tspan[style*=italic]").count() == 0


@pytest.mark.slow(in_ci=True)
def test_webgl_is_given_a_name_with_no_entities(browser, tmp_path):
    bodies = {"R&D": tomllib.loads(ORBIT)}
    mission = swingby.Mission(["earth", "R&D"], bodies=bodies, launch="2026-01-01..2026-02-01")
    with opened(browser, swingby.optimize(mission).plot(tmp_path / "a.html")) as page:
        assert page.evaluate(MOVERS)["text"] == ["Earth", "R&D", "Craft"]


@pytest.fixture(scope="module")
def scripts(browser):
    """A blank page with the scripts that need no Plotly."""
    page = browser.new_page()
    page.set_content(f'<body data-alarm="{ALARM}">')
    for name in ("unpack.js", "elements.js", "charts.js", "cell.js", "columns.js", "filters.js"):
        page.add_script_tag(
            content=(files("swingby.results._page") / "web" / name).read_text("utf-8")
        )
    return page


def test_a_name_is_text_in_an_element_and_in_a_label(scripts):
    name = "<img src=x><b>&amp; %{x} $a$"
    cell = "name => tableRow({ rows: [[name]], left: [] }, 0).firstChild.firstChild"
    assert scripts.evaluate(
        f"name => [...({cell})(name).childNodes].map((node) => node.data)", name
    ) == [name]
    label = scripts.evaluate("plain", name)
    assert html.unescape(label) == name
    assert set(label) & set("<>%$") == set()


DAYS = ("Flight", "d", ["5.5", "875.1", "2,191.5", "2,500.0", ""])
SPEEDS = ("Arrival", "v∞ km/s", ["0.580", "5.800", "5.870", "-2.000"])
DATES = ("Launch", "UTC", ["2031-02-28", "2031-03-01", "2031-10-05", "2032-01-01"])
TEXTS = ("Sequence", "", ["E-J", "E-V-E-J", "a..b"])
FILTER = """([name, unit, cells, typed]) => {
  const table = { heads: [[name, unit]], rows: cells.map((cell) => [cell]) };
  try {
    return [...cells.keys()].filter(filterFor(typedColumns({ table })[0], typed));
  } catch (error) {
    if (error instanceof FilterError) return "marked";
    throw error;
  }
}"""


@pytest.mark.parametrize(
    ("column", "typed", "kept"),
    [
        (DAYS, "<6y", [0, 1]),
        (DAYS, "≤ 6 years", [0, 1, 2]),
        (DAYS, "..6", [0]),
        (DAYS, "≤6", [0]),
        (DAYS, "2,000..", [2, 3]),
        (DAYS, "2..6y", [1, 2]),
        (DAYS, "800-2200", [1, 2]),
        (DAYS, "2191", [2]),
        (DAYS, "!=5.5", [1, 2, 3]),
        (DAYS, "<", [0, 1, 2, 3, 4]),
        (DAYS, "<6kg", "marked"),
        (DAYS, "soon", "marked"),
        (SPEEDS, "<=580 m/s", [0, 3]),
        (SPEEDS, "5.8", [1, 2]),
        (SPEEDS, "=5,8", [1]),
        (SPEEDS, "<0,600", [0, 3]),
        (SPEEDS, "-3..-1", [3]),
        (SPEEDS, "-2", [3]),
        (DATES, ">=2031-3", [1, 2, 3]),
        (DATES, "2031-1", []),
        (DATES, "..2031/3", [0, 1]),
        (DATES, "2031", [0, 1, 2]),
        (DATES, ">2031-13", "marked"),
        (DATES, "<6y", "marked"),
        (TEXTS, "e-v", [1]),
        (TEXTS, "=e-j", [0]),
        (TEXTS, "a..b", [2]),
        (TEXTS, "<6", "marked"),
    ],
)
def test_a_filter_is_understood_or_marked(scripts, column, typed, kept):
    assert scripts.evaluate(FILTER, [*column, typed]) == kept


def names_shown(page):
    return page.locator(".listing tbody td:first-child").all_text_contents()


def is_uncovered(locator):
    """Whether both its ends are on the screen, with nothing in front of them."""
    return locator.evaluate("""(element) => {
      const { left, right, top, bottom } = element.getBoundingClientRect();
      const seen = (x) => document.elementFromPoint(x, (top + bottom) / 2);
      return [left + 2, right - 2].every((x) => element.contains(seen(x)));
    }""")


def wait_until_in_view(page, selector):
    inside = """(selector) => {
      const { top, bottom } = document.querySelector(selector).getBoundingClientRect();
      return top >= 0 && bottom <= innerHeight;
    }"""
    page.wait_for_function(inside, arg=selector, timeout=20_000)


@pytest.mark.parametrize(("width", "height"), [LAPTOP, PHONE])
def test_a_batch_shows_its_best_and_its_faults_at_a_glance(browser, tmp_path, width, height):
    path = mixed_study(fillers=30).plot(tmp_path / "a.html")
    with opened(browser, path, width, height=height) as page:
        links = page.locator(".highlights button")
        assert links.all_text_contents() == [
            *("was INFEASIBLE", "heavy", "grid", "cassini", "gtoc"),
            *("over its limit", "under the surface", "slow"),
        ]
        assert all(map(is_uncovered, links.all()))
        assert page.inner_text(".picked td") == "was INFEASIBLE"
        faulty = page.locator(".listing .faulty td:first-child").all_text_contents()
        assert faulty == ["over its limit", "under the surface", "slow"]
        assert page.locator(".picked .alarm, .opened .alarm").count() == 0
        assert page.text_content(".scatter .ytitle") == "Least total Δv (km/s)"

        links.nth(1).click()
        page.wait_for_selector(".scatter .ytitle:has-text('Most delivered mass (kg)')")
        wait_until_in_view(page, ".opened")

        page.locator(".listing").scroll_into_view_if_needed()
        page.get_by_role("button", name="Value").click()
        page.locator(".listing").evaluate("(table) => (table.scrollLeft = 0)")
        first_row = page.locator(".listing tbody tr").first.locator("td")
        assert names_shown(page)[:4] == [
            "over its limit",
            "under the surface",
            "was INFEASIBLE",
            "flown",
        ]
        assert names_shown(page)[34:36] == ["light", "heavy"]
        assert all(map(is_uncovered, first_row.all()[:3]))
        page.locator(".listing").evaluate("(table) => (table.scrollLeft = 1e4)")
        assert is_uncovered(first_row.first)

        box = page.get_by_label("Filter Value")
        box.fill("<6")
        assert box.get_attribute("aria-invalid") == "true"
        assert "add a unit" in page.inner_text(".hint")
        box.fill("<1000 kg")
        assert names_shown(page) == ["light"]
        page.wait_for_selector(".opened h2:has-text('light')")
        box.fill("<1 kg")
        page.wait_for_selector(".opened:has-text('No row passes')")


@pytest.mark.slow(in_ci=True)
def test_the_slider_snaps_to_flybys_and_their_card_follows(browser, cli):
    dates = "1989-10-18,1990-02-10,1990-12-08,1992-12-08,1995-12-07"
    cli(f"evaluate E-V-E-E-J --dates {dates} --plot a.html")
    with opened(browser, "a.html", LAPTOP[0], NO_WEBGL, LAPTOP[1]) as page:
        tick, slider = page.locator(".clock i").nth(3), page.locator("input[type=range]")
        _, y = point_at(page, slider)
        page.mouse.click(tick.bounding_box()["x"] + 5, y)
        assert page.inner_text("output b") == "1992-12-08 00:00"
        assert page.input_value("select[name=Flyby]") == "2"
        page.locator(".flyby").scroll_into_view_if_needed()
        page.wait_for_selector(".flyby .legendtext:text-is('Earth')")

        slider.press("ArrowRight")
        assert page.inner_text("output b") > "1992-12-09"
        page.select_option("select[name=Flyby]", "0")
        assert page.inner_text("output b") == "1990-02-10 00:00"


@pytest.mark.slow(in_ci=True)
@pytest.mark.parametrize(("width", "height"), [LAPTOP, PHONE])
def test_a_click_on_a_minimum_brings_its_card_into_view(browser, tmp_path, width, height):
    grid = swingby.porkchop("earth", "mars", launch="2026-09-01..2026-12-31", step="5d", max_c3=12)
    with opened(browser, grid.plot(tmp_path / "a.html"), width, height=height) as page:
        page.keyboard.press("End")
        page.locator("tr[tabindex]", has_text="arrival").last.click()
        assert "Least arrival v∞" in page.inner_text(".opened h3")
        wait_until_in_view(page, ".opened")


@pytest.mark.slow(in_ci=True)
def test_a_family_labels_its_state_and_shows_only_the_picked_orbits_manifolds(browser, tmp_path):
    family = swingby.periodic("l2-halo", members=5, manifolds=2)
    legend = "document.querySelector('.space').data.map((trace) => trace.name)"
    with opened(browser, family.plot(tmp_path / "a.html"), script=NO_WEBGL) as page:
        assert "Stable manifold" in page.evaluate(legend)
        page.locator(".listing tbody tr").last.click()
        page.wait_for_selector(".opened[data-row='4']")
        assert "Stable manifold" not in page.evaluate(legend)
        assert "IMPACT on Moon" in page.inner_text(".opened h3")
        name, normalized, unit, km, _ = page.locator(".opened td").all_text_contents()[10:15]
        assert [name, unit] == ["z", "LU"]
        assert number(normalized) == pytest.approx(family.orbits[-1].state[2], abs=1e-8)
        assert number(km) == pytest.approx(384_400 * family.orbits[-1].state[2], abs=1)


@pytest.mark.slow(in_ci=True)
def test_on_a_phone_the_moon_is_whole_and_nothing_collides(browser, tmp_path):
    path = swingby.load(TESTS / "data/lunar_v1.h5").plot(tmp_path / "a.html")
    with opened(browser, path, PHONE[0], height=PHONE[1]) as page:
        page.select_option("select[name=View]", label="Near the Moon")
        page.wait_for_selector("text=x is beyond the Moon")
        low, high = page.evaluate("document.querySelector('.space').layout.scene.zaxis.range")
        assert min(-low, high) > 1.7374
        ticks = [each.bounding_box() for each in page.locator(".history .xtick text").all()]
        assert min(b["x"] - a["x"] - a["width"] for a, b in pairwise(ticks)) > 0
        toolbar = page.locator(".history .modebar").bounding_box()
        chart = page.locator(".history .chart").bounding_box()
        assert toolbar["y"] + toolbar["height"] <= chart["y"] + 1


LONG = "earth mars --launch 2026-01-01..2027-01-01 --tof 300..1100 --step 60d,100d --max-revs 1"
MOONS = "io europa --centre jupiter --launch 2031-01-01..2031-01-03"
ROCK = "earth {} --bodies b.toml --launch 2026-01-01..2026-06-01 --tof 100..400 --step 50d"


@pytest.mark.parametrize(
    ("flags", "is_stored"),
    [
        (f"{LONG} --max-c3 30 --max-dla 20 --max-tof 900", False),
        (f"{LONG} --objective arrival-vinf --max-arrival-vinf 5", False),
        (f"{LONG} --objective dv --arrival-mode capture --capture-period 2d --retrograde", False),
        (f"{LONG} --arrival-mode entry --max-entry-speed 8 --min-sun-angle 40", False),
        (
            f"{MOONS} --tof 1..5 --step 7h --max-revs 1",
            False,
        ),
        (ROCK.format("rock"), False),
        (ROCK.format("rock"), True),
        (ROCK.format("st.rock"), False),
    ],
)
def test_a_cells_command_gives_the_cells_figures(scripts, cli, flags, is_stored):
    Path("b.toml").write_text(f'[Rock]\n{ORBIT}["St.Rock"]\n{ORBIT}', "utf-8")
    assert cli(f"porkchop {flags} --out a.h5 --plot a.html").status == 0
    if is_stored:
        Path("b.toml").unlink()
        assert cli("plot a.h5 --out a.html --force").status == 0
    (view,) = views("a.html")
    if file := view["command"]["file"]:
        Path(file["name"]).write_text(file["text"], "utf-8")
    assert bool(file) == (is_stored or "st.rock" in flags)
    cells = {key: values.tolist() for key, values in view["sets"][0].items()}
    # Some of the dearest arcs lead through the Sun, and `evaluate` takes another if it can.
    places = np.flatnonzero(np.less(cells["c3_km2s2"], 900))
    for k in places[:: len(places) // 5].tolist():
        command = scripts.evaluate("each => cellCommand(...each)", [view["command"], cells, k])
        path = pasted(cli, command)
        found = path["c3_km2s2"], path["events"][-1]["vinf_in_kms"], path["total_dv_kms"]
        shown = [cells[key][k] for key in ("c3_km2s2", "vinf_arrive_kms", "total_dv_kms")]
        assert found == pytest.approx(shown, rel=1e-6, abs=1e-3), command
        keys = {limit["key"] for limit in view["command"]["limits"]}
        assert not keys & {text.partition(":")[0] for text in path["violations"]}, command


@pytest.mark.slow
@pytest.mark.parametrize("width", [1400, 390])
@pytest.mark.parametrize(
    "name",
    [*sorted(path.name for path in TESTS.glob("data/*.h5")), "batch_v1", "../released/v1/study"],
)
def test_every_control_of_every_kind_of_page_works(browser, tmp_path, name, width):
    result = swingby.load(TESTS / "data" / name)
    with opened(browser, result.plot(tmp_path / "a.html"), width) as page:
        page.keyboard.press("End")
        for menu in page.locator("select").all():
            for index in range(min(menu.locator("option").count(), 4)):
                menu.select_option(index=index)
        for box in page.locator("input[type=checkbox]").all():
            box.click()
        if (play := page.locator(".play")).count():
            before = page.inner_text("output")
            play.click()
            page.wait_for_selector(f"output:not(:has-text('{before}'))")
        if count := page.locator(".listing tbody tr").count():
            page.locator(".listing tbody tr").last.click()
            page.wait_for_selector(f".opened[data-row='{count - 1}']")
        assert page.locator(".js-plotly-plot").count() >= 1
        assert "NaN" not in page.inner_text("main")
