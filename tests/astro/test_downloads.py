import gzip
import json
import os
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from downloads import (
    COMETS,
    EROS,
    GTOC,
    HEADER_ONLY,
    JD,
    MPCORB,
    SBDB_CSV,
    SBDB_LOOKUP,
    SBDB_QUERY,
    TP,
    Q,
    conic,
    eros,
    horizons,
    mpc_row,
    seconds,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import MU_SUN, spice

import swingby
from swingby import InputError, Mission
from swingby.astro._readers import formats
from swingby.astro._readers.catalog import Catalog
from swingby.astro._readers.downloads import lines as lines_module

DAY = JD - 2451544.5
CENTRES = [("Sun", 10), ("Solar System Barycenter", 0), ("Earth", 399), ("Jupiter Barycenter", 5)]
GMS = {10: MU_SUN, 0: 1.32890518666e11, 399: 398600.435436, 5: 126712764.1}
TYPED = f"""[433 Eros]  # e = .5
e = {str(EROS["e"])[1:]}
q = {Q}
i = {EROS["i"]}
OM = {EROS["om"]}
w = {EROS["w"]}
tp = {TP}
epoch = {JD}
"""
SAMPLES = {
    "header": HEADER_ONLY,
    "observer": HEADER_ONLY + " Date__(UT)__HR:MN  R.A.\n$$SOE\n 2028-Aug-17 00:00  1 2 3\n$$EOE\n",
    "csv": SBDB_CSV,
    "csv from a German spreadsheet": "sep=;\n" + SBDB_CSV.replace(",", ";").replace(".", ","),
    "query": SBDB_QUERY,
    "lookup": SBDB_LOOKUP,
    "gtoc": GTOC,
    "mpcorb": MPCORB,
    "mpcorb without names": mpc_row("00433", "")[:103],
    "toml": TYPED,
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(data, name="download"):
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return name


def state(data, days=DAY + 200, name="433"):
    return np.hstack(swingby.state(name, days, bodies=saved(data)))


def assert_is(found, right, km=0.01):
    assert found[..., :3] == pytest.approx(right[..., :3], abs=km, rel=0)
    assert found[..., 3:] == pytest.approx(right[..., 3:], abs=km * 1e-6, rel=0)


@pytest.mark.parametrize("kind", ["vectors", "elements"])
@pytest.mark.parametrize("layout", ["csv", "labelled", "bare"])
def test_horizons_in_each_unit_frame_and_centre(kind, layout):
    for units, frame, centre in product(
        ["AU-D", "KM-S", "KM-D"], ["Ecliptic of J2000.0", "ICRF"], CENTRES
    ):
        text = horizons([JD], eros, kind, layout, units, frame, centre, GMS[centre[1]])
        # About a planet it is a hyperbola with e in the millions, whose digits say less.
        assert_is(state(text), eros(JD + 200), 0.01 if kind == "vectors" else 1.0)


def test_horizons_in_its_other_dresses():
    text, right = horizons(), eros(JD + 200)
    old = "ICRF/J2000.0\nCoordinate systm: Earth Mean Equator and Equinox of Reference Epoch"
    for each in (
        json.dumps({"signature": {"version": "1.2"}, "result": text}),
        HEADER_ONLY.replace("IN= 10", "IN= 20") + text,
        horizons(frame="ICRF").replace("ICRF", old).replace("JDTDB", "JDCT "),
        text.replace(f"{JD:.9f}, ", "").replace("JDTDB,", ""),  # only the calendar, in TDB
        text.replace("(TDB), ", "(TDB), delta-T,").replace(".0000, ", ".0000, 69.18, "),
        horizons(layout="bare").replace("0 TDB", "0 TDB [del_T=     69.183 s]"),
        horizons(name="1 Ceres", path=lambda jd: eros(jd + 9)) + text,
    ):
        assert_is(state(each), right)
    universal = text.replace("JDTDB", "JDUT").replace("(TDB)", "(UT )")
    assert_is(state(universal), eros(JD + 200 - 69.183 / 86400), km=0.1)


def test_a_real_table_of_ceres_gives_the_row_that_was_left_out():
    """JPL's orbit 48, on 2022-06-10, 06-30 and 06-20. The first row's conic misses by 50 km."""
    rows = np.array(
        [
            [-0.8354726583796999, 2.455132459520164, 0.2314862198331841,
             -1.000026022185188e-2, -4.171663864644086e-3, 1.710462301123233e-3],
            [-1.032442649066608, 2.363530154574458, 0.2648779352961165,
             -9.684997432621705e-3, -4.985132136836112e-3, 1.626654404453855e-3],
            [-0.9347458493663700, 2.411365344494129, 0.2483916160514805,
             -9.851435289847136e-3, -4.580973827631285e-3, 1.670099559230883e-3],
        ]
    ) * np.repeat([149597870.7, 149597870.7 / 86400], 3)  # fmt: skip
    known = dict(zip((2459740.5, 2459760.5), rows, strict=False))
    assert_is(state(horizons(known, known.get), 8206.0), rows[2], km=0.2)


def mars(jd):
    return spice().spkgeo(4, seconds(jd), "ECLIPJ2000", 10)[0]


@pytest.mark.parametrize(("kind", "step", "km"), [("vectors", 5, 0.01), ("elements", 20, 1.0)])
def test_a_table_is_an_ephemeris_over_its_span(kind, step, km):
    text = horizons(JD + np.arange(0, 401, step)[::-1], mars, kind, centre=CENTRES[1], mu=GMS[0])
    days = np.linspace(0, 400, 301)
    found, right = state(text, DAY + days), np.array([mars(JD + day) for day in days])
    assert abs(found - right)[:, :3].max() < km
    assert abs(found - right)[:, 3:].max() < km * 1e-5
    with pytest.raises(InputError, match=r"states covers 433 eros from 2028-08-17 to 2029-09-21"):
        state(text, DAY + 401)


def test_rows_too_far_apart_to_follow_a_body_are_refused():
    def moon(jd):
        return spice().spkgeo(301, seconds(jd), "ECLIPJ2000", 10)[0]

    assert_is(state(horizons([JD, JD + 1], moon), DAY + 0.5), moon(JD + 0.5), km=20)
    with pytest.raises(InputError, match=r"2028-08-17 and 2028-09-06.*shorter step"):
        state(horizons([JD, JD + 20], moon), DAY + 5)
    with pytest.raises(InputError, match="sphere of influence of Earth"):
        state(horizons([JD], moon))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Ecliptic of J2000.0", "FK4/B1950.0", "frame is 'FK4/B1950.0'"),
        ("Ecliptic of J2000.0", "IAU_SUN body equator and node of date", "IAU_SUN"),
        ("Ecliptic of J2000.0", "ICRF/J2000.0", "frame is"),
        ("Ecliptic of J2000.0", "ICRF\nCoordinate systm: Body Mean Equator", "Body Mean Equator"),
        ("Reference frame", "", "'Reference frame' is missing"),
        ("Output units", "", "'Output units' is missing"),
        ("Sun (10)", "Jupiter (599)", r"Jupiter \(599\)', which DE440 does not hold"),
        ("Sun (10)", "1 Ceres (A801 AA)", "Ceres"),
        ("BODY CENTER", "Palomar Mountain", "Palomar"),
        ("GEOMETRIC", "ASTROMETRIC", "geometric"),
        ("VZ,", "", "9 numbers for 8 columns"),
        ("VX,", "A,", "VX is missing"),
        ("AU-D", "KM-S", "out of range"),
        ("$$EOE", "", "cut short"),
        ("Target body name", "", "names no body"),
    ],
)
def test_what_horizons_gives_that_cannot_be_placed(old, new, words):
    with pytest.raises(InputError, match=f"download: .*{words}"):
        state(horizons().replace(old, new))


@pytest.mark.parametrize("sample", SAMPLES)
def test_every_format_gives_cspices_conic(sample):
    text = SAMPLES[sample]
    windows = text.replace("\n", "\r\n")
    for data in text, gzip.compress(text.encode()), windows.encode("utf-16"), "\ufeff" + windows:
        assert_is(state(data), eros(JD + 200))
    assert Catalog("download").find("433").ephemeris.epoch_mjd2000 == DAY


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("text", [MPCORB, SBDB_CSV], ids=["mpcorb", "csv"])
def test_a_large_file_is_read_in_blocks_and_stays_on_disk(text, packed, monkeypatch):
    monkeypatch.setattr(lines_module, "MAX_WHOLE_BYTES", len(text) - 5)
    monkeypatch.setattr(lines_module, "_BLOCK_BYTES", 256)
    data = b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode().rstrip()
    assert_is(state(gzip.compress(data) if packed else data), eros(JD + 200))
    assert Catalog("download").find("2024 YR4").ephemeris.epoch_mjd2000 == DAY


def test_comets():
    q, e, tp = 1.213, 0.6495, seconds(2461871.25)  # 2028-04-09.75
    right = spice().conics(
        [q * 149597870.7, e, *np.radians([3.87, 36.29, 22.23]), 0, tp, MU_SUN], seconds(JD)
    )
    table = f"name,epoch,e,a,q,i,om,w,ma,tp_cal\n67P,{JD},{e},,{q},3.87,36.29,22.23,,20280409.75"
    typed = f'[67P]\ne={e}\nq={q}\ni=3.87\nom=36.29\nw=22.23\ntp="2028-Apr-09.75"'
    for text in COMETS, table, typed:
        assert_is(state(text, DAY, "67P"), right)
    assert_is(state(COMETS.lstrip(), DAY, "C/2020 F3"), right)
    assert Catalog("download").find("2020 F3").ephemeris.epoch_mjd2000 is None


def test_a_comets_rounded_axis_and_anomaly_are_not_used():
    text = "name,epoch,e,a,q,i,om,w,ma,tp\nC/1 A1,2459036.5,.9992,358,.2947,1,2,3,0.00,2459034.18"
    table = Mission("E,C/1 A1", bodies=saved(text)).to_dict()["bodies"]["c/1 a1"]
    assert table["perihelion_au"] == 0.2947
    assert table["perihelion_time_jd_tdb"] == 2459034.18


def test_lists_with_other_headers_and_none():
    right = conic(JD, 0.1, 2.5, 5, 60, 70, 80, epoch=2459396.5)
    for text in (
        "7\t59396\t2.5\t0.1\t5\t60\t70\t80\t2.4E+13\n",
        "# Name  Epoch (MJD)  a (AU)  e  i (deg)  w (deg)  Node (deg)  M (deg)\n"
        "'7' 59396 2.5 0.1 5 70 60 80",
        "Num Epoch a e i w Node M Name\n (MJD) (AU) (deg)\n7 59396 2.5 0.1 5 70 60 80 Van Gogh",
        f"id,epoch,a [km],e,i (rad),om,w,ma\n7,2459396.5,373994676.75,.1,{np.radians(5)},60,70,80",
    ):
        assert_is(state(text, DAY, "7"), right)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (SBDB_CSV.replace(",om,", ",omega,"), "line 1: it has no column for om"),
        (SBDB_CSV.replace(",diameter", ",node"), "'om' and 'node' clash"),
        (SBDB_CSV.replace("433,Eros", "433,Eros,x").replace("11,\n", "11,1\n"), "line 3.*13 cells"),
        (SBDB_CSV.replace(str(EROS["a"]), ""), "a_au or perihelion_au is missing"),
        (SBDB_CSV.partition("\n")[0], "no bodies"),
        (SBDB_LOOKUP.replace("J2000", "B1950"), "B1950"),
        (SBDB_LOOKUP[:-9], "cut short"),
        ('{"code": 300, "list": []}', "several bodies"),
        ('{"message": "specified object was not found"}', "not found"),
        ('{"result": "No ephemeris for target 433 after A.D. 2500"}', "No ephemeris for target"),
        ('{"a":' * 100_000, "nested too deeply"),
        (GTOC.partition("\n")[2], "needs a header"),
        (GTOC + "433 1 2", "the row has 3 cells"),
        (GTOC + GTOC.splitlines()[2].replace("62000", "62001"), "may mean 433 in download; 433"),
        (GTOC.replace("62000", "9000").replace("(MJD)", ""), "no Julian date"),
        (MPCORB + mpc_row("00433", "")[:99], "line 16: the row is cut short"),
        (MPCORB.replace("K288H", "K282V"), "no day 31 in month 2"),
        (gzip.compress(MPCORB.encode())[:-20], "cut short or damaged"),
        ("", "--bodies gives is empty"),
        (b"PK\3\4", "only gzip"),
        (TYPED + "raan_deg = 1", "'raan_deg' is given twice"),
        (TYPED.replace("433 Eros", "433=Eros"), "equals sign"),
        (TYPED.replace("q =", "q"), "not valid TOML.*line 3"),
    ],
    ids=range(23),
)
def test_what_is_wrong_is_named(data, words):
    with pytest.raises(InputError, match=words):
        state(data)


def test_what_unpacks_without_end_is_refused(monkeypatch):
    monkeypatch.setattr(lines_module, "MAX_WHOLE_BYTES", 2**16)
    monkeypatch.setattr(lines_module, "MAX_LINES", 10**5)
    for tail, words in (b"\n", "100,000 lines"), (b"x", "longer than"), (b"\0", "not a text"):
        with pytest.raises(InputError, match=words):
            state(gzip.compress(MPCORB.encode() + tail * 2**22))


def test_a_file_is_read_once_and_again_when_it_changes():
    saved(MPCORB)
    before = formats._cached.cache_info().misses
    for name in "eros", "leonora", "2024 YR4":
        Mission(["earth", name], bodies="download")
    assert formats._cached.cache_info().misses == before + 1
    times = Path("download").stat()
    saved(MPCORB.replace("Eros", "Sore"))
    os.utime("download", ns=(times.st_atime_ns, times.st_mtime_ns))
    assert Mission("E-Sore", bodies="download").sequence[1] == "433 sore"


_PIECES = [*"\n\t ,;\"'.-+=:[]{}()/#\\09eE\0é", "$$SOE", "$$EOE", "null", "1e999", "9" * 30, "nan"]
_EDITS = st.tuples(
    st.floats(0, 1), st.sampled_from([0, 1, 1, 3, 40]), st.sampled_from([*_PIECES, ""])
)


@pytest.fixture(scope="module")
def seeds():
    layouts = product(["vectors", "elements"], ["csv", "labelled", "bare"], [[JD], [JD, JD + 300]])
    made = [horizons(days, eros, kind, layout, centre=CENTRES[1]) for kind, layout, days in layouts]
    return [*made, *SAMPLES.values(), COMETS.replace("67P/", "433P/433 ")]


@settings(max_examples=500, derandomize=True, database=None, deadline=None)
@given(which=st.integers(0, 22), edits=st.lists(_EDITS, min_size=1, max_size=3))
def test_a_damaged_file_gives_a_state_or_an_input_error(seeds, tmp_path_factory, which, edits):
    text = seeds[which]
    for place, cut, piece in edits:
        start = int(place * len(text))
        text = text[:start] + piece + text[start + cut :]
    path = saved(text, tmp_path_factory.getbasetemp() / "damaged")
    try:
        assert np.isfinite(swingby.state("433", DAY + 200, bodies=path)).all()
    except InputError as error:
        assert len(str(error)) < 1000
