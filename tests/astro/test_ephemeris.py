from datetime import UTC, date, datetime, timedelta, timezone

import erfa
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import NAIF_IDS, spice, spice_state

import swingby
from swingby.astro._bodies import PLANETS, parse_sequence
from swingby.astro._tabulation import tabulate
from swingby.kernels_jit._simd.lanes import WIDTH
from swingby.kernels_jit._simd.memory import load, store_vector
from swingby.kernels_jit._two_body.ephemeris_table import table_state

FIRST, LAST = -164360.0, 237432.0


@numba.njit
def look_up(table, stops, dates, r, v):
    for start in range(0, len(dates), WIDTH):
        position, velocity = table_state(table, stops[0], load(dates, start))
        store_vector(r, start, position)
        store_vector(v, start, velocity)


@pytest.mark.parametrize("body", NAIF_IDS)
@pytest.mark.parametrize("window", [(FIRST, FIRST + 500), (-9000.3, 9000.7), (LAST - 500, LAST)])
def test_states_and_tables_match_cspice(body, window):
    dates = np.r_[window, np.random.default_rng(1).uniform(*window, 300)]
    right = np.array([spice_state(body, day) for day in dates])
    r, v = swingby.state(body, dates)
    assert abs(r - right[:, :3]).max() < 1e-3
    assert abs(v - right[:, 3:]).max() < 1e-9
    stops, table = tabulate([PLANETS[body]], [window])
    look_up(table, stops, dates, r, v)
    assert np.linalg.norm(r - right[:, :3], axis=1).max() < 0.2
    assert np.linalg.norm(v - right[:, 3:], axis=1).max() < 2e-7


@pytest.mark.parametrize("body", NAIF_IDS)
def test_states_match_cspice_to_the_rounding(body):
    # These dates are exact in seconds too, and the whole days include edges of records.
    eighths = np.random.default_rng(2).integers(8 * FIRST, 8 * LAST, 100)
    dates = np.r_[FIRST, LAST, FIRST + 4 * np.arange(1, 40), eighths / 8]
    right = np.array([spice_state(body, day) for day in dates])
    r, v = swingby.state(body, dates)
    assert abs(r - right[:, :3]).max() < 2e-15 * abs(right[:, :3]).max()
    assert abs(v - right[:, 3:]).max() < 2e-15 * abs(right[:, 3:]).max()


@pytest.mark.parametrize("body", ["earth", "mercury", "jupiter"])
def test_a_state_does_not_depend_on_the_dates_asked_with_it(body):
    dates = np.r_[FIRST, LAST, np.random.default_rng(3).uniform(0, 20_000, 120_000)]
    one_by_one = [np.concatenate(swingby.state(body, day)) for day in dates[:50]]
    assert np.array_equal(np.hstack(swingby.state(body, dates[:50])), one_by_one)
    assert np.array_equal(np.hstack(swingby.state(body, dates))[:50], one_by_one)


@pytest.mark.parametrize("day", ["1500-01-01", "2651-01-01", 1e300, [0.0, LAST + 1]])
def test_a_date_outside_is_refused_with_the_range(day):
    with pytest.raises(swingby.InputError, match="from 1549-12-31 to 2650-01-25"):
        swingby.state("earth", day)


@pytest.mark.parametrize(
    "text",
    [
        "1977-08-20T14:29:00.000",
        "2000-01-01T00:00:00.000",
        "2016-12-31T12:00:00.000",
        "2016-12-31T23:59:60.500",
        "2017-01-01T00:00:00.000",
        "2140-07-04T01:02:03.456",
    ],
)
def test_utc_matches_cspice(text):
    # CSPICE's TDB keeps only the yearly term, and is good to 50 µs.
    assert (swingby.mjd2000(text) - 0.5) * 86400 == pytest.approx(spice().str2et(text), abs=1e-4)
    assert swingby.utc(swingby.mjd2000(text)) == text


def _random_times(unit):
    """Over seven centuries, and round a leap second and the start of whole leap seconds."""
    rng = np.random.default_rng(5)
    spans = (("1800", 700 * 365), ("2016-12-29", 6), ("1971-12-29", 6))
    times = [
        np.datetime64(first, "us") + rng.integers(0, days * 86_400_000_000, 500)
        for first, days in spans
    ]
    return np.concatenate(times).astype(f"M8[{unit}]")


@pytest.mark.parametrize(("unit", "suffix"), [("D", ""), ("m", "Z"), ("s", ""), ("us", "Z")])
def test_many_iso_texts_are_read_exactly_as_each_alone(unit, suffix):
    times = _random_times(unit)
    texts = [f"{time}{suffix}" for time in times]
    each = [swingby.mjd2000(text) for text in texts]
    assert np.array_equal(swingby.mjd2000(texts), each)
    assert np.array_equal(swingby.mjd2000(np.reshape(texts, (3, -1))).ravel(), each)
    assert np.array_equal(swingby.mjd2000(times), each)


def test_many_times_survive_the_round_trip():
    texts = [*np.datetime_as_string(_random_times("ms")).tolist(), "2016-12-31T23:59:60.250"]
    assert swingby.utc(swingby.mjd2000(texts)).tolist() == texts
    assert [swingby.utc(text) for text in texts] == texts


@pytest.mark.parametrize(
    "text", ["2031", "2031-03", "now", "NaT", "", "2031-02-29", "2031-03-04T12"]
)
def test_a_bad_text_among_many_is_refused_by_name(text):
    with pytest.raises(swingby.InputError, match=f"'{text}' is not a date"):
        swingby.mjd2000(["2031-03-04"] * 30 + [text])


def test_tdb_matches_erfas_full_series():
    years = np.arange(1551, 1960)  # no leap seconds yet, so the offset is 32.184 s + TDB − TT
    days = np.array([f"{year}-{year % 12 + 1:02}-01" for year in years], "datetime64[D]")
    count = (days - np.datetime64("2000-01-01")).astype(float)
    right = 32.184 + erfa.dtdb(2451544.5, count, 0, 0, 0, 0)
    assert (swingby.mjd2000(days) - count) * 86400 == pytest.approx(right, abs=2e-5)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.datetimes(datetime(1550, 1, 1), datetime(2650, 1, 1)))
def test_any_date_survives_the_round_trip(moment):
    text = moment.isoformat(timespec="milliseconds")
    assert swingby.utc(swingby.mjd2000(text)) == text


@pytest.mark.parametrize(
    "spelling",
    [
        *["2031-Mar-14", "14 March 2031", "March 14, 2031", "2031/03/14", "14.03.2031"],
        *["3/14/2031", " 2031-3-14 00:00 ", "2031-03-14T00:00:00Z", "2031-03-13T19:00-05:00"],
        date(2031, 3, 14),
        datetime(2031, 3, 14, tzinfo=UTC),
        datetime(2031, 3, 14, 2, tzinfo=timezone(timedelta(hours=2))),
        np.datetime64("2031-03-14"),
    ],
)
def test_spellings_of_a_date(spelling):
    assert swingby.utc(swingby.mjd2000(spelling)) == "2031-03-14T00:00:00.000"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2031", "2031-03-04 or 2031-04-03"),
        ("2031-02-29", "no such day"),
        ("2031-13-01", "no such month"),
        ("2031-01-01T24:30", "no such hour"),
        ("2015-12-31T23:59:60", "no such second"),
        ("2031", "not a date"),
        ("31-03-14", "not a date"),
        ("2031 x y", "not a date"),
        (float("nan"), "NaN"),
    ],
)
def test_bad_dates(text, cause):
    with pytest.raises(swingby.InputError, match=cause):
        swingby.mjd2000(text)


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        ("E-V-V-M", "E V V Me"),
        ("e,v,m,m,M", "E V Me Me Me"),
        ("E M", "E Ma"),
        ("E-V-M-E", "E V Ma E"),
        ("E-Me-M-V", "E Me Me V"),
        ("Earth, MARS - j", "E Ma J"),
    ],
)
def test_sequences(text, symbols):
    assert [body.symbol for body in parse_sequence(text)] == symbols.split()


def test_a_sequence_may_be_an_array():
    dates = ["2020-07-30", "2021-02-18"]
    assert swingby.evaluate(np.array(["earth", "mars"]), dates) == swingby.evaluate("E-M", dates)


def test_a_bodys_period_is_about_its_own_centre():
    from swingby.astro._bodies import MOON

    # The sidereal month and year. The Moon's own mass shortens the first by 0.5%.
    assert MOON.period_days == pytest.approx(27.3217, rel=6e-3)
    assert PLANETS["earth"].period_days == pytest.approx(365.2564, rel=1e-5)
