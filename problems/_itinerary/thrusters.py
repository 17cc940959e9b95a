"""Electric thrusters, built in or from a throttle table: thrust and flow against input power."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

from swingby.base._csv.tables import CsvTable, read_table
from swingby.base._errors import InputError, quote
from swingby.base._text_files import checked_keys
from swingby.base._units import STANDARD_GRAVITY_KMS2
from swingby.base._values import Span, parse_list, parse_positive
from swingby.problems._itinerary.launchers import is_number_cell, parse_hardware, phrases

MAX_THROTTLE_ROWS = 1024
# A table may give the power at several places. The first that it has is the nearest to what the
# arrays must give.
_POWERS = {
    "total_power": phrases("total system", "- input", "power"),
    "ppu_power": phrases("ppu", "- input", "power"),
    "power": ("p", "pin", "p_in", "input_power"),
    "thruster_power": phrases("thruster", "- input", "power"),
    "discharge_power": phrases("- thruster ppu total", "discharge anode", "power"),
}
_COLUMNS = {
    **_POWERS,
    "thrust": ("t", "f", "force", "measured_thrust"),
    "isp": ("i_sp", "total_isp", *phrases("- total", "specific", "impulse")),
    "flow": ("mdot", "m_dot", *phrases("- total", "- mass xenon propellant", "flow", "- rate")),
}
# The first of each is the usual one.
_FACTORS = {
    **{key: {"kW": 1.0, "W": 1e-3} for key in _POWERS},
    "thrust": {"mN": 1.0, "N": 1e3},
    "isp": {"s": 1.0},
    "flow": {"mg/s": 1.0, "g/s": 1e3, "kg/s": 1e6},
}
# Such tables often have these too. The anode's flow and Isp leave out the cathode's propellant.
_UNUSED = {
    "level": ("tl", "th", "mode", "point", *phrases("throttle", "- level point")),
    **{f"{part}_voltage": () for part in ("beam", "discharge", "anode", "screen")},
    **{f"{part}_current": () for part in ("beam", "discharge", "anode")},
    **{f"{part}_efficiency": () for part in ("total", "thruster", "thrust", "anode", "ppu")},
    **{f"{part}_flow": phrases(part, "- mass", "flow", "- rate") for part in ("anode", "cathode")},
    "anode_isp": ("anode_specific_impulse",),
    "voltage": (),
    "current": (),
    "efficiency": ("eta",),
    "name": ("thruster", "engine"),
}
# By the last word of their keys.
_UNUSED_UNITS = {
    "voltage": ("V",),
    "current": ("A",),
    "efficiency": ("%",),
    "flow": (*_FACTORS["flow"], "sccm"),
    "isp": ("s",),
}
# The Isp and the flow of a row may differ by this share, as a flow is often given to two digits.
_MOST_DISAGREEMENT = 0.1
_KEYS = ("power_kw", "thrust_mn", "isp_s")
# No thruster turns more of its power into the jet, and none that flies turns less.
_EFFICIENCIES = (0.02, 1.0)


def _column(table: CsvTable, key: str) -> list[float]:
    return table.numbers(key, _FACTORS[key])


def _isp_column(table: CsvTable, thrusts_mn: list[float], given: set[str]) -> list[float]:
    """The table's Isp, which must agree with its flow, or else the Isp that its flow gives."""
    if "isp" in given and not all("flow" in row for _, row in table.rows):
        return _column(table, "isp")
    pairs = zip(thrusts_mn, _column(table, "flow"), strict=True)
    by_flow = [flow and thrust / flow / STANDARD_GRAVITY_KMS2 for thrust, flow in pairs]
    if "isp" not in given:
        return by_flow
    stated = _column(table, "isp")
    for (line, _), isp_s, derived_s in zip(table.rows, stated, by_flow, strict=True):
        if derived_s and abs(isp_s - derived_s) > _MOST_DISAGREEMENT * derived_s:
            raise InputError(
                f"line {line}: the Isp is {isp_s:,.0f} s, but thrust and flow give "
                f"{derived_s:,.0f} s. Check their units, or leave one of the columns out."
            )
    return stated


def _read_throttle_table(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A file's columns, in the units of their names."""
    units = {key: tuple(factors) for key, factors in _FACTORS.items()}
    units |= {key: _UNUSED_UNITS.get(key.rpartition("_")[2], ()) for key in _UNUSED}
    table = read_table(
        path,
        _COLUMNS | _UNUSED,
        _UNUSED,
        most_rows=MAX_THROTTLE_ROWS,
        units=units,
        is_value=is_number_cell,
    )
    if len(names := {row["name"] for _, row in table.rows if "name" in row}) > 1:
        raise InputError(f"it holds the thrusters {quote(sorted(names))}. Give each a file.")
    given = {key for _, row in table.rows for key in row}
    power = next((key for key in _POWERS if key in given), "power")
    if not table.errors and not ({power, "thrust"} <= given and {"isp", "flow"} & given):
        raise InputError("it needs columns of power and of thrust, and one of Isp or of flow.")
    powers_kw = _column(table, power)
    thrusts_mn = _column(table, "thrust")
    columns = powers_kw, thrusts_mn, _isp_column(table, thrusts_mn, given)
    # A row with no thrust says only that it is off there.
    return {
        key: list(compress(column, thrusts_mn)) for key, column in zip(_KEYS, columns, strict=True)
    }


@dataclass(frozen=True)
class Thruster:
    """One thruster, which runs on any power within `span_kw`.

    Its thrust and mass flow are polynomials in kW, with the lowest order first. Or else it has a
    throttle table, as `rows` of kW, mN and Isp, between which thrust and flow are linear.
    """

    name: str
    span_kw: Span
    thrust_mn: tuple[float, ...] = ()
    flow_mgs: tuple[float, ...] = ()
    rows: tuple[tuple[float, ...], ...] = ()

    def output(self, kw: Any) -> tuple[Any, Any]:
        """The thrust in N and the exhaust speed in km/s, at this power."""
        import numpy as np

        if self.rows:
            powers, thrusts, isps = np.transpose(self.rows)
            flows = thrusts / (isps * STANDARD_GRAVITY_KMS2)
            mn, mgs = np.interp(kw, powers, thrusts), np.interp(kw, powers, flows)
        else:
            mn, mgs = (np.polyval(each[::-1], kw) for each in (self.thrust_mn, self.flow_mgs))
        return 1e-3 * mn, mn / mgs

    def to_data(self) -> Any:
        if THRUSTERS.get(self.name) == self:
            return self.name
        return {
            "name": self.name,
            **dict(zip(_KEYS, map(list, zip(*self.rows, strict=True)), strict=True)),
        }


def _tabulated(name: str, *rows: tuple[float, ...]) -> Thruster:
    """A thruster from the rows of a table that give more thrust than every row of less power."""
    kept: list[tuple[float, ...]] = []
    for row in sorted(rows, key=lambda row: (row[0], -row[1], -row[2])):
        if not kept or (row[0] > kept[-1][0] and row[1] > kept[-1][1]):
            kept.append(row)
    return Thruster(name, (kept[0][0], kept[-1][0]), rows=tuple(kept))


_ALL = (
    # The public fits of NASA's EMTG. Those of NEXT-C follow its throttle table 11.
    Thruster(
        "nstar",
        (0.525, 2.6),
        (26.337459, -51.694393, 90.486509, -36.720293, 5.145602),
        (2.506, -5.3568, 6.2539, -2.5372, 0.36985),
    ),
    Thruster(
        "next-c",
        (0.64, 7.36),
        (11.9, 16.1, 11.4181412, -2.04053417, 0.101855017),
        (2.75956482, -1.71102132, 1.21670237, -0.207253445, 0.011021367),
    ),
    Thruster(
        "next-c-high-isp",
        (0.64, 7.36),
        (3.68945763, 40.543251, -7.91621814, 1.72548416, -0.111563126),
        (2.22052155, -0.180919262, 0.027771576, 0.029887398, -0.002913991),
    ),
    Thruster(
        "xips-25",
        (0.436, 5.03),
        (-0.3984, 35.3591, 1.4111, -0.4966, 0.0367),
        (0.8211, 0.0426, 0.5402, -0.1219, 0.0091),
    ),
    Thruster(
        "bpt-4000",
        (0.302, 4.839),
        (-8.597025, 77.342132, -2.118891, -1.15094, 0.17387),
        (0.352444, 6.847936, -1.632373, 0.235144, -0.011949),
    ),
    Thruster(
        "bpt-4000-high-isp",
        (0.302, 4.839),
        (-7.181341, 72.030104, -9.517167, 1.637023, -0.095437),
        (1.244345, 3.743362, -0.80279, 0.148511, -0.008432),
    ),
    # NASA's ground tests of 1997 near 300 V (NTRS 19980016322), by the power of the discharge.
    _tabulated(
        "spt-140", (1.514, 87, 1449), (3.008, 177, 1579), (3.75, 215, 1614), (4.502, 260, 1641)
    ),
    # doi:10.2514/1.B34173
    _tabulated("t6", (2.43, 74, 3710), (3.16, 99, 3940), (3.92, 123, 4080), (4.5, 143, 4120)),
    # Duchemin and others, IEPC 2019, in the mode of most thrust.
    _tabulated(
        "pps-5000",
        (2.5, 150, 1595),
        (3, 185, 1650),
        (4, 240, 1700),
        (4.5, 265, 1730),
        (5, 285, 1760),
    ),
    # Hofer and others, IEPC 2019.
    _tabulated(
        "aeps",
        (2.7, 167.5, 1760),
        (6.3, 395.5, 1960),
        (8.3, 479.1, 2321),
        (10.4, 545.7, 2595),
        (12.5, 612.9, 2826),
        (13.1, 630.3, 2897),
    ),
)
THRUSTERS = {each.name: each for each in _ALL}


def _from_columns(data: Mapping[str, Any]) -> Thruster:
    columns = checked_keys(data, ["name", *_KEYS])
    numbers = [list(map(parse_positive, parse_list(columns.get(key, [])))) for key in _KEYS]
    if len({*map(len, numbers)}) > 1 or not 1 <= len(numbers[0]) <= MAX_THROTTLE_ROWS:
        raise InputError(
            f"a thruster needs {', '.join(_KEYS)}, in from 1 to {MAX_THROTTLE_ROWS:,} rows."
        )
    rows = list(zip(*numbers, strict=True))
    for kw, mn, isp in rows:
        efficiency = mn * isp * STANDARD_GRAVITY_KMS2 / (2e3 * kw)  # the jet's power is T c / 2
        if not _EFFICIENCIES[0] < efficiency < _EFFICIENCIES[1]:
            raise InputError(
                f"{mn:g} mN at {isp:g} s from {kw:g} kW is an efficiency of "
                f"{100 * efficiency:.3g}%. "
                "Give the columns their units, such as: power (W), thrust (mN), Isp (s)."
            )
    return _tabulated(str(columns.get("name", "own thruster")), *rows)


def parse_thruster(value: Any) -> Thruster:
    if isinstance(value, Thruster):
        return value
    return parse_hardware(value, "thruster", THRUSTERS, _read_throttle_table, _from_columns)
