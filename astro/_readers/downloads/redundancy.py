"""Columns that say the same thing twice: whether they agree, and which of them to take.

With the semi-major axis a = q / (1 - e) and the mean motion n = sqrt(GM / |a|³),

    Q = a (1 + e),    P = 2π / n,    M = n (epoch - tp),
    tan(E / 2) = sqrt((1 - e) / (1 + e)) tan(ν / 2),    M = E - e sin E.

Two sides agree if their rounding, carried through these to first order, covers the difference.
"""

from collections.abc import Callable, Iterator, Mapping
from math import atan2, cos, degrees, radians, remainder, sin, sqrt
from typing import NamedTuple

from swingby.astro._bodies import SUN, period_days
from swingby.astro._readers.downloads.headings import EPOCH, PASSAGE
from swingby.base._units import AU_KM

_Row = Mapping[str, float]
_ANOMALY = "mean_anomaly_deg"
# Catalogues derive columns with other constants, such as the GM of the whole solar system, which
# is 0.13% more. This share of a length or a period is allowed for that, and of a radian for angles.
_SLACK = 2e-3
# Above this, rounding in a, e and the mean anomaly would swamp the perihelion and its date.
_NEAR_PARABOLIC_E = 0.9
# A date of perihelion replaces a mean anomaly that is rounded by more than this, if it is finer.
_COARSE_ANOMALY_DEG = 1e-3


class _Relation(NamedTuple):
    """`predict` gives the value of `key` from the `sources`."""

    key: str
    sources: tuple[str, ...]
    predict: Callable[[_Row], float]


class Contradiction(NamedTuple):
    """The column `key` should hold `expected`, by the columns of `sources`."""

    key: str
    sources: tuple[str, ...]
    expected: float


def _axis_au(row: _Row) -> float:
    return row["a_au"] if "a_au" in row else row["perihelion_au"] / (1 - row["e"])


def _degrees_a_day(row: _Row) -> float:
    return 360 / period_days(abs(_axis_au(row)) * AU_KM, SUN.mu)


def _mean_of_true_deg(row: _Row) -> float:
    e = row["e"]
    half = radians(row["true_anomaly_deg"]) / 2
    eccentric = 2 * atan2(sqrt(1 - e) * sin(half), sqrt(1 + e) * cos(half))
    return degrees(eccentric - e * sin(eccentric))


def _relations(row: _Row) -> Iterator[_Relation]:
    size = ("a_au",) if "a_au" in row else ("perihelion_au", "e")
    yield _Relation("perihelion_au", ("a_au", "e"), lambda x: x["a_au"] * (1 - x["e"]))
    yield _Relation("mean_motion", size, _degrees_a_day)
    yield _Relation(
        _ANOMALY, (*size, EPOCH, PASSAGE), lambda x: _degrees_a_day(x) * (x[EPOCH] - x[PASSAGE])
    )
    if row["e"] < 1:  # an open orbit has a filler in these columns
        yield _Relation("aphelion_au", (size[0], "e"), lambda x: _axis_au(x) * (1 + x["e"]))
        yield _Relation("period", size, lambda x: 360 / _degrees_a_day(x))
        yield _Relation(_ANOMALY, ("e", "true_anomaly_deg"), _mean_of_true_deg)


def contradictions(row: _Row, rounding: _Row) -> Iterator[Contradiction]:
    """Of a row in AU, degrees and days. `rounding` is half a unit in each number's last place."""
    for key, sources, predict in _relations(row) if "e" in row else ():
        if not row.keys() >= {key, *sources}:
            continue
        try:
            expected = predict(row)
            moved = [predict({**row, name: row[name] + rounding[name]}) for name in sources]
        except (ArithmeticError, ValueError):  # within rounding of a parabola, or no orbit at all
            continue
        # A catalogue may cut digits off instead of rounding them, which doubles the error.
        room = 2 * (rounding[key] + sum(abs(each - expected) for each in moved))
        difference = row[key] - expected
        if key == _ANOMALY and abs(difference) < 1e9:
            room += _SLACK * (degrees(1) + abs(expected))
            difference = remainder(difference, 360)
        else:
            room += _SLACK * abs(expected)
        if abs(difference) > room:
            yield Contradiction(key, sources, expected)


def spare_keys(row: _Row, rounding: _Row) -> list[str]:
    """Of a and q, and of the mean anomaly and the date of perihelion, the ones to leave out."""
    by_perihelion = row.get("e", 0) > _NEAR_PARABOLIC_E or EPOCH not in row
    spare = []
    if row.keys() >= {"a_au", "perihelion_au"}:
        spare.append("a_au" if by_perihelion else "perihelion_au")
    if row.keys() >= {_ANOMALY, PASSAGE}:
        # No asteroid moves much more than a degree a day, so days and degrees compare.
        is_finer = rounding[_ANOMALY] > max(_COARSE_ANOMALY_DEG, rounding[PASSAGE])
        spare.append(_ANOMALY if by_perihelion or is_finer else PASSAGE)
    return spare
