"""Lists of elements as JPL, the Minor Planet Center, NEODyS and users lay them out.

Each holds the same orbit of Eros, whose position comes from CSPICE.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from downloads import AU, EROS, JD, TP, Q, comet_row, eros, horizons, seconds
from oracles import MU_SUN, spice

import swingby
from swingby import InputError
from swingby.astro._readers.downloads import lines as lines_module

DAY = JD - 2451544.5
E, A, INCLINATION, NODE, ARGUMENT, M = EROS.values()
APHELION = A * (1 + E)
PERIOD_DAYS = 2 * np.pi * np.sqrt((A * AU) ** 3 / MU_SUN) / 86400
TRUE_ANOMALY = np.degrees(spice().oscltx(eros(JD), seconds(JD), MU_SUN)[8])
PLAIN = {"name": "Eros", "epoch": JD, "a": A, "e": E, "i": INCLINATION}
PLAIN |= {"node": NODE, "peri": ARGUMENT, "M": M}
NUMBERS = f"{A} {E} {INCLINATION} {NODE} {ARGUMENT} {M}"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(renamed=None, **changes):
    """A CSV file of Eros. A change to None drops its column."""
    row = {key: value for key, value in (PLAIN | changes).items() if value is not None}
    headings = [(renamed or {}).get(key, key) for key in row]
    return ",".join(headings) + "\n" + ",".join(map(str, row.values())) + "\n"


def saved(*texts):
    names = [f"part{number}" for number in range(len(texts))]
    for name, text in zip(names, texts, strict=True):
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return names


def error_km(*texts, name="eros", days=200):
    r_km, _ = swingby.state(name, DAY + days, bodies=saved(*texts))
    return np.linalg.norm(r_km - eros(JD + days)[:3])


def oef(body, kind="ML", frame="ECLM J2000"):
    return (
        f"format  = 'OEF2.0'       ! file format\nrectype = '{kind}'   ! record type\n"
        f"elem    = 'KEP'\nrefsys  = {frame}     ! default reference system\nEND_OF_HEADER\n{body}"
    )


def oef_record(orbit):
    return f"433\n! Elements\n {orbit}\n MJD     62000.000000000 TDT\n MAG  10.8  0.46\n"


def equinoctial():
    node, perihelion = np.radians([NODE, NODE + ARGUMENT])
    tangent = np.tan(np.radians(INCLINATION) / 2)
    h, k, p, q = (
        *(E * f(perihelion) for f in (np.sin, np.cos)),
        *(tangent * f(node) for f in (np.sin, np.cos)),
    )
    return f"EQU {A} {h} {k} {p} {q} {(NODE + ARGUMENT + M) % 360}"


MPC_RECORD = {"Number": "(433)", "Name": "Eros", "Principal_desig": "A898 PA", "Epoch": JD}
MPC_RECORD |= {"Other_desigs": ["1956 PC"], "M": M, "Peri": ARGUMENT, "Node": NODE, "e": E}
MPC_RECORD |= {"i": INCLINATION, "a": A, "n": round(360 / PERIOD_DAYS, 8), "Tp": round(TP, 5)}
MPC_RECORD |= {"Orbital_period": round(PERIOD_DAYS / 365.25, 7), "Perihelion_dist": round(Q, 7)}
MPC_RECORD |= {"Aphelion_dist": round(APHELION, 7), "Last_obs": "2028-07-15", "Num_obs": 14567}
MPC_JSON = json.dumps(
    [MPC_RECORD | {"Number": "(1)", "Name": "Ceres", "Principal_desig": "A801 AA"}, MPC_RECORD],
    indent=0,
)
NUMBERED = f"""\
 Num   Name              Epoch      a          e        i         w        Node        M         H    G   Ref
------ ----------------- ----- ---------- ---------- --------- --------- --------- ----------- ----- ---- ----------
   432 Two Words         62000  2.3691000 0.14620000  12.12000 173.90000  88.80000  10.0000000  8.84 0.15 JPL 12
   433 Eros              62000 {A:10.7f} {E:10.8f} {INCLINATION:9.5f} {ARGUMENT:9.5f} {NODE:9.5f} {M:11.7f} 10.39 0.46 JPL 659
"""  # noqa: E501
JPL_COMETS = """\
Num  Name                     Epoch      q           e        i         w        Node          Tp       Ref
--------------------------- ------- ----------- ---------- --------- --------- --------- -------------- ------------
  9P/Tempel 1                  7440  1.21300000 0.64950000   3.87000  22.23000  36.29000 20280409.75000 JPL K223/6
"""  # noqa: E501
LISTS = {
    "gtoc4": "# Name  Epoch (MJD)  a (AU)  e  i (deg)  LAN (deg)  arg. periap. (deg)  "
    f"mean anomaly (deg)\n'433' 62000.000000 {NUMBERS}\n",
    "words parted by spaces": "ID Epoch semi-major axis (AU) eccentricity inclination longitude of "
    f"the ascending node argument of perihelion mean anomaly\n433 62000 {NUMBERS}\n",
    "jpl": NUMBERED,
    "number and designation": table(designation="A898 PA", number="433.0"),
    "mpc json": MPC_JSON,
    "mpc json on one line": json.dumps([MPC_RECORD]),
    "keplerian": oef(oef_record(f"KEP {NUMBERS}")),
    "equinoctial": oef(oef_record(equinoctial())),
    "cometary": oef(oef_record(f"COM {Q} {E} {INCLINATION} {NODE} {ARGUMENT} {TP - 2400000.5}")),
    "cartesian": oef(
        oef_record("CAR " + " ".join(map(str, eros(JD) / AU * np.repeat([1, 86400], 3))))
    ),
    "joined": oef("1\n KEP 2.7 0.1 10 80 73 0\n MJD 62000 TDT\n") + oef(oef_record(equinoctial())),
    "catalogue": oef(
        f"! Name, Epoch(MJD), a, e\n'433'  62000.000000 {NUMBERS} 10.8 0.46 0\n", "1L"
    ),
}


@pytest.mark.parametrize("sample", LISTS)
def test_each_list_gives_cspices_position(sample):
    assert error_km(LISTS[sample], name="433") < 0.01


@pytest.mark.parametrize(
    "text",
    [
        table(Q=APHELION),
        table(q=round(Q, 4), Q=round(APHELION, 4)),
        table(a=None, q=Q, Q=APHELION),
        table(a=None, Q=Q).upper(),
        table(Q=APHELION).upper(),
        table(m=6.7e15, E=237.1),
        table({"node": "Omega", "peri": "omega"}),
        table({"node": "Ω (°)", "peri": "ω (°)"}),
        table({"peri": "Omega"}),
        table({"a": "Semi-major axis a (AU)", "M": "M (mean anomaly)"}),
        table(period=round(PERIOD_DAYS), n=0.56, ta=round(TRUE_ANOMALY, 2), tp=TP + PERIOD_DAYS),
        table({"period": "P (yr)"}, period=round(PERIOD_DAYS / 365.25, 2), n=7, ad="n/a"),
        table(epoch_mjd=62000, epoch_cal="2028-08-17.0"),
        table(epoch="17.08.2028"),
        table(M=round(M), tp=TP),
        table(a=A * AU, i=np.radians(INCLINATION)).replace("\n", "\n,,km,,rad,deg,deg,deg\n", 1),
    ],
    ids=range(16),
)
def test_other_headings_and_columns_that_agree(text):
    assert error_km(text) < 0.01


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table(q=APHELION), "'q' contradicts 'a', 'e': it has 1.78277, and they give 1.13332"),
        (table(Q=Q), "'Q' contradicts"),
        (table(a=None, Q=APHELION), "no column for a or q. A capital Q is the aphelion"),
        (table(tp=TP + 3), "'M' contradicts 'a', 'epoch', 'tp'"),
        (table(ta=M), "'M' contradicts 'e', 'ta'"),
        (table(period=700), "'period' contradicts"),
        (table(n=0.66), "'n' contradicts"),
        (table(epoch_mjd=62200), "'epoch' and 'epoch_mjd' contradict each other"),
        (table(epoch=46982), "modified Julian date or a spreadsheet's count"),
        (table(epoch="2.46E+06"), "lost its last digits"),
        (NUMBERED.replace("   433 Eros  ", "   433 Eros"), "does not keep to the columns"),
        (oef(oef_record(f"KEP {NUMBERS}"), frame="EQUM J2000"), "frame is 'EQUM J2000'"),
        (oef(oef_record("KEP 1.4 0.2")), "cut short"),
        (oef(f"433\n KEP {NUMBERS}\n"), "a line MJD"),
        ('[{"id": {"a": 1}}]', "a list, but not of records"),
        (f"[Eros]\nQ = {APHELION}\ne = {E}\n", "Q is the aphelion"),
    ],
    ids=range(16),
)
def test_what_is_in_doubt_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        error_km(text, name="433" if "433" in text else "eros")


def test_a_large_json_list_is_read_record_by_record(monkeypatch):
    monkeypatch.setattr(lines_module, "MAX_WHOLE_BYTES", len(MPC_JSON) - 5)
    monkeypatch.setattr(lines_module, "_BLOCK_BYTES", 512)
    assert error_km(gzip.compress(MPC_JSON.encode()), name="A898 PA") < 0.01


MPC_COMET = {"Designation_and_name": "9P/Tempel", "Perihelion_dist": 1.213, "e": 0.6495, "i": 3.87}
MPC_COMET |= {"Node": 36.29, "Peri": 22.23, "Year_of_perihelion": 2028, "Month_of_perihelion": 4}
MPC_COMET |= {"Day_of_perihelion": 9.75, "Epoch_year": 2028.0, "Epoch_month": 8, "Epoch_day": 17}
OTHER_TEMPEL = comet_row("0010P", "10P/Tempel").replace("1.213000", "1.417000")


@pytest.mark.parametrize("name", ["Tempel 1", "9P/Tempel 1", "9P"])
@pytest.mark.parametrize(
    "text",
    [comet_row("0009P", "9P/Tempel") + OTHER_TEMPEL, json.dumps([MPC_COMET]), JPL_COMETS],
    ids=["mpc", "mpc json", "jpl"],
)
def test_a_comet_goes_by_its_numeral_in_any_list(text, name):
    elements = [1.213 * AU, 0.6495, *np.radians([3.87, 36.29, 22.23]), 0, seconds(2461871.25)]
    right = spice().conics([*elements, MU_SUN], seconds(JD))
    (path,) = saved(text)
    (body,) = swingby.Mission(f"earth,{name}", bodies=path).sequence[1:]
    assert swingby.state(body, DAY, bodies=path)[0] == pytest.approx(right[:3], abs=0.01)


@pytest.mark.parametrize("scale", ["(TDB)", "(CT)"])
def test_horizons_dates_with_their_scale_in_brackets(scale):
    text = horizons([JD + 190, JD + 210], layout="bare").replace("0 TDB", f"0 {scale}")
    assert error_km(text) < 0.01


def test_a_horizons_table_that_a_spreadsheet_has_rounded_is_refused():
    text = horizons()
    for number in eros(JD) / AU * np.repeat([1, 86400], 3):
        start = text.index(f"{number: .15E}"[:10])
        text = text[:start] + f"{number: .2E}" + text[start + 22 :]
    with pytest.raises(InputError, match="lost most of their digits"):
        error_km(text)


EARLY, LATE = JD + np.arange(0, 101, 20), JD + np.arange(100, 301, 20)


@pytest.mark.parametrize("days", [10, 100, 203.5, 290])
def test_the_parts_of_a_table_are_joined(days):
    fine = horizons(JD + np.arange(195, 215), units="KM-S", frame="ICRF")
    assert error_km(horizons(LATE), horizons(EARLY) + fine, days=days) < 0.01


def test_parts_of_a_table_that_disagree_are_refused():
    with pytest.raises(InputError, match=r"two of its tables put it .* km apart on 2028-11-25"):
        error_km(horizons(EARLY), horizons(LATE, lambda jd: eros(jd + 0.01)))
