"""Dates and durations of NumPy, pandas and Astropy, wherever ours are taken."""

import json
import subprocess
import sys
import warnings
from datetime import timedelta

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.time import Time, TimeDelta
from astropy.utils import iers

import swingby
from swingby import InputError, Mission, mjd2000
from swingby.base._values import parse_days, parse_seconds
from swingby.problems._requests.lunar import lunar_request
from swingby.problems._requests.periodic import periodic_request
from swingby.problems._requests.routes import route_request

DAYS = ["2006-01-19T19:00", "2007-02-28T05:43", "2015-07-14T11:49"]
BERLIN = pd.to_datetime(DAYS, utc=True).tz_convert("Europe/Berlin")
# Our series for TDB − TT is good to some 10 µs.
SERIES_DAYS = 15e-6 / 86400
ARRAYS = {
    "datetime64[m]": lambda: np.array(DAYS, "M8[m]"),
    "datetime64[ns]": lambda: np.array(DAYS, "M8[ns]"),
    "index": lambda: pd.to_datetime(DAYS),
    "index in a zone": lambda: BERLIN,
    "series in a zone": lambda: pd.Series(BERLIN, [7, 5, 3]),
    "timestamps": lambda: list(BERLIN),
    "data array": lambda: xr.DataArray(np.array(DAYS, "M8[s]")),
    "time": lambda: Time(DAYS),
    "mixed": lambda: [np.datetime64(DAYS[0]), BERLIN[1], Time(DAYS[2])],
}
DURATIONS = {
    "python": lambda days: timedelta(days),
    "numpy": lambda days: np.timedelta64(round(24 * days), "h"),
    "numpy ns": lambda days: np.timedelta64(round(24 * days), "h").astype("m8[ns]"),
    "pandas": lambda days: pd.Timedelta(days=days),
    "time delta": lambda days: TimeDelta(days, format="jd"),
    "quantity": lambda days: 24 * days * u.h,
}
arrays = pytest.mark.parametrize("make", ARRAYS.values(), ids=ARRAYS)
durations = pytest.mark.parametrize("span", DURATIONS.values(), ids=DURATIONS)


@pytest.fixture(autouse=True)
def _astropy_offline():
    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "ERFA function.*dubious year")
        yield


def astropy_mjd2000(time):
    return (time.tdb.jd1 - 2451544.5) + time.tdb.jd2


@pytest.mark.parametrize("scale", ["utc", "tai", "tt", "tdb", "tcg", "tcb"])
def test_a_time_is_read_in_its_scale(scale):
    time = Time(np.random.default_rng(1).uniform(37000, 70000, (20, 10)), format="mjd", scale=scale)
    assert abs(mjd2000(time) - astropy_mjd2000(time)).max() < SERIES_DAYS
    assert mjd2000(time[3, 4]) == mjd2000(time)[3, 4]


def test_a_leap_second_is_kept():
    assert swingby.utc(Time("2016-12-31T23:59:60.5")) == "2016-12-31T23:59:60.500"
    around = np.array(["2016-12-31T12:00", "2016-12-31T23:59:59", "2017-01-01"], "M8[s]")
    assert np.diff(mjd2000(around)) * 86400 == pytest.approx([43199, 2], abs=1e-4)


@pytest.mark.parametrize("unit", ["Y", "M", "W", "D", "h", "15m", "s", "ms", "us", "ns"])
def test_every_unit_of_datetime64(unit):
    seconds = np.random.default_rng(2).uniform(-2e8, 4e9, 200)
    dates = (seconds * 1e6).astype("M8[us]").astype(f"M8[{unit}]")
    texts = np.datetime_as_string(dates, "us")
    assert abs(mjd2000(dates) - astropy_mjd2000(Time(texts))).max() < SERIES_DAYS
    assert np.array_equal(mjd2000(dates), mjd2000(texts))
    assert mjd2000(dates[5]) == mjd2000(texts[5])


@pytest.mark.parametrize("unit", ["ps", "fs", "as"])
def test_the_finest_units(unit):
    assert mjd2000(np.datetime64("1970-01-01T00:00:01", unit)) == mjd2000("1970-01-01T00:00:01")


def test_a_far_date_does_not_overflow_beside_nanoseconds():
    dates = [np.datetime64("2500-01-01"), np.datetime64("2030-01-01", "ns")]
    assert np.array_equal(mjd2000(dates), mjd2000(["2500-01-01", "2030-01-01"]))
    assert mjd2000([np.array(dates[1:]), ["2030-01-01"]]).tolist() == [[mjd2000("2030-01-01")]] * 2


@arrays
def test_arrays_of_dates(make):
    assert swingby.utc(make()).tolist() == [f"{day}:00.000" for day in DAYS]
    assert np.array_equal(swingby.state("mars", make()), swingby.state("mars", DAYS))
    path = swingby.evaluate("E-J-P", make())
    assert path == swingby.evaluate("E-J-P", DAYS)
    assert np.array_equal(path.state(make()), path.state(DAYS))


@arrays
def test_a_mission_stays_plain(make):
    def mission(a, b, c):
        return Mission("E-J-P", launch=(a, b), window={"jupiter": [b, c]}, arrive=c)

    ours = mission(*make())
    assert ours.to_dict() == mission(*DAYS).to_dict()
    assert Mission(**json.loads(json.dumps(ours.to_dict()))) == ours
    assert Mission("E-J", launch=make()[:2]) == Mission("E-J", launch=DAYS[:2])
    for read, more in ((lunar_request, {}), (route_request, {"origin": "E", "destination": "J"})):
        ours, typed = (read({"launch": dates[:1], **more}).to_dict() for dates in (make(), DAYS))
        assert json.dumps(ours) == json.dumps(typed)


@durations
def test_durations_in_a_mission(span):
    def missions(of):
        return [
            Mission(
                "earth-mars-earth",
                launch="2033",
                model="dsm",
                max_tof=of(1000.5),
                stay={"mars": (of(300), of(600))},
                leg_tof=[(of(100), of(300))] * 2,
                launch_coast=of(0),
                flyby_coast=of(2),
            ).to_dict(),
            Mission("E-V", launch="2033", final_period=(of(0), of(250))).to_dict(),
        ]

    assert missions(span) == missions(float)


@durations
def test_durations_elsewhere(span):
    assert parse_seconds(span(0.125)) == 10800
    orbit = {"a": "1au", "e": 0.1, "true_anomaly": 0}
    back = swingby.orbit(**orbit, after=span(-1.5))
    assert back.to_dict() == swingby.orbit(**orbit, after="-36h").to_dict()
    for read, asked in (
        (periodic_request, lambda of: {"family": "dro", "period": (of(12), "13d")}),
        (lunar_request, lambda of: {"launch": "2026-04-01", "tof": (of(3), of(5))}),
    ):
        assert read(asked(span)).to_dict() == read(asked("{}d".format)).to_dict()


@pytest.mark.parametrize(
    ("value", "days"),
    [
        (np.timedelta64(2, "Y"), 730.5),
        (np.timedelta64(6, "M"), 182.625),
        (np.timedelta64(2, "W"), 14),
        (np.timedelta64(3, "12h"), 1.5),
        (np.timedelta64(864 * 10**14, "ps"), 1),
        (np.array(36, "m8[h]"), 1.5),
        (2 * u.yr, 730.5),
        (TimeDelta(43200, format="sec"), 0.5),
    ],
)
def test_units_of_a_duration(value, days):
    assert parse_days(value) == days


def test_a_porkchop_and_its_parts():
    asked = {"launch": "2026-10-01..2026-11-10", "tof": "200..300", "step": "10,20"}
    grid = swingby.porkchop(
        "earth",
        "mars",
        launch=Time(["2026-10-01", "2026-11-10"]),
        tof=pd.to_timedelta([200, 300], "D"),
        step=[10, 20] * u.day,
    )
    assert grid.request == swingby.porkchop("earth", "mars", **asked).request
    part = grid.sel(pd.Timestamp("2026-10-21"), tof=np.array([220, 260], "m8[D]"))
    assert np.array_equal(part["c3_km2s2"], grid["c3_km2s2"][2:3, 1:4])


def test_a_stored_run_holds_plain_values(tmp_path):
    mission = Mission("E-J-P", launch=Time(["2006-01-01", "2006-02-28"], scale="tt"))
    run = swingby.optimize(mission, start_from=BERLIN, time_limit=np.timedelta64(2, "m"))
    assert run.settings["time_limit"] == 120
    run.save(tmp_path / "run.h5")
    assert swingby.load(tmp_path / "run.h5") == run


def test_the_epoch_of_a_body():
    def position(**epoch):
        angles = dict.fromkeys(("i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"), 5)
        rock = {"a_au": 1.5, "e": 0.2, **angles, **epoch}
        return swingby.state("rock", "2031-01-01", bodies={"rock": rock})[0]

    noon = position(epoch_jd_tdb=2462503.0)
    time = Time(2462503.0, format="jd", scale="tdb")
    assert abs(position(epoch=time) - noon).max() < 0.05
    assert abs(position(epoch_jd_tdb=time.utc) - noon).max() < 0.05
    assert abs(position(epoch_jd_tdb=np.datetime64("2030-01-01T12")) - noon).max() < 0.05
    assert abs(position(epoch=np.datetime64("2030-01-01T12")) - noon).max() > 1000


def masked_time():
    time = Time(DAYS)
    time[1] = np.ma.masked
    return time


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (pd.NaT, "NaT"),
        (np.datetime64("NaT", "s"), "NaT"),
        (pd.to_datetime([DAYS[0], None]), "NaT"),
        (pd.Series(pd.to_datetime([DAYS[0], None], utc=True)), "NaT"),
        (masked_time(), "masked"),
        (np.ma.array(np.array(DAYS[:2], "M8[s]"), mask=[0, 1]), "masked"),
        (np.timedelta64(9000, "ns"), "not a date"),
        (np.array([9000, 9001], "m8[ns]"), "not a date"),
        ([9000.0, np.timedelta64(9001, "D")], "not a date"),
        (pd.Timedelta(days=9000), "not a date"),
        (TimeDelta(9000, format="jd"), "not a date"),
        ([30, 31] * u.yr, "not a date"),
        (Time(DAYS[0], scale="ut1"), "UT1"),
        (Time(60000.0, format="jd"), "format"),
        (np.datetime64(2**62, "D"), "years"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_what_is_no_date_is_refused(value, words):
    with pytest.raises(InputError, match=words):
        mjd2000(value)
    with pytest.raises(InputError, match=f"launch: .*{words}"):
        Mission("E-J", launch=value[:2] if isinstance(value, Time) and value.ndim else value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_tof": np.timedelta64("NaT", "D")}, "NaT"),
        ({"max_tof": pd.NaT}, "NaT"),
        ({"max_tof": np.timedelta64(500)}, "no unit"),
        ({"max_tof": 500 * u.km}, "not a time"),
        ({"max_tof": pd.Timedelta(days=-5)}, "not above zero"),
        ({"max_tof": np.datetime64("2031-01-01", "ns")}, "not a duration"),
        ({"max_tof": Time(DAYS[0])}, "not a duration"),
        ({"max_c3": np.timedelta64(20, "ns")}, "not a finite number"),
        ({"max_revs": np.timedelta64(1, "ns")}, "not a finite number"),
        ({"max_arrival_vinf": 5000 * u.m / u.s}, "not a finite number"),
    ],
)
def test_what_is_no_duration_or_number_is_refused(options, words):
    with pytest.raises(InputError, match=f"{next(iter(options))}: .*{words}"):
        Mission("E-J", launch="2031", **options)


def test_astropy_is_never_asked_to_change_a_scale(monkeypatch):
    """That is when it would look for new leap seconds on the network."""
    times = [Time(DAYS, scale=scale) for scale in ("utc", "tai", "tt")]
    monkeypatch.setattr(Time, "_set_scale", lambda *_: pytest.fail("the scale was changed"))
    utc, tai, tt = (mjd2000(time)[0] * 86400 for time in times)
    assert (utc - tai, tai - tt) == pytest.approx((33, 32.184), abs=1e-5)


def test_dates_load_no_other_library():
    code = (
        "import sys, numpy as np, swingby;"
        "swingby.Mission('E-J', launch=np.datetime64('2031-01'), max_tof=np.timedelta64(3, 'Y'));"
        "swingby.load;"
        "print({'pandas', 'astropy', 'xarray', 'IPython'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8") == "set()\n"
