"""A thruster's throttle table, as makers, papers and NASA's EMTG give them."""

import os
from typing import Any

from swingby.base._csv.tables import CsvTable, read_table
from swingby.base._errors import InputError, quote
from swingby.base._units import STANDARD_GRAVITY_KMS2
from swingby.problems._itinerary.launcher_tables import is_number_cell, phrases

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


def _column(table: CsvTable, key: str) -> list[float]:
    unit = table.units.get(key, next(iter(_FACTORS[key])))
    return [_FACTORS[key][unit] * number for number in table.numbers(key, True, unit)]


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


def read_throttle_table(path: str | os.PathLike[str]) -> dict[str, Any]:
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
    kw, mn = _column(table, power), _column(table, "thrust")
    isp = _isp_column(table, mn, given)
    # A row with no thrust says only that it is off there.
    rows = [row for row in zip(kw, mn, isp, strict=True) if row[1]]
    return dict(
        zip(("power_kw", "thrust_mn", "isp_s"), map(list, zip(*rows, strict=True)), strict=False)
    )
