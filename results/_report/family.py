"""The terminal report of a family of periodic orbits."""

from collections import Counter
from collections.abc import Sequence

from swingby.astro._three_body.orbits import PeriodicOrbit, struck_body
from swingby.astro._three_body.propagation import System
from swingby.results._report.blocks import Block, Fact, Report, Table
from swingby.results._wording import family_title, number, title


def family_report(orbits: Sequence[PeriodicOrbit], system: System | None) -> Report:
    unit, km, digits = ("km", system.km, 0) if system else ("LU", 1.0, 6)
    columns = ["No.", "x\nLU", "z\nLU", "vy\nLU/TU", "Period\nTU", "Period\nd", "Jacobi"]
    columns += ["Stability", f"Nearest\n{unit}", f"Furthest\n{unit}", ""]
    impacts = [title(struck_body(each, system) or "") for each in orbits]
    rows = [
        (
            str(index),
            *(number(x if k != 1 else x or None, 8) for k, x in enumerate(each.state[::2])),
            number(each.period, 6),
            number(each.period * system.days if system else None, 3),
            number(each.jacobi, 7),
            number(each.stability, 2),
            *(number(size * km, digits) for size in (each.periapsis, each.apoapsis)),
            body and f"IMPACT on {body}",
        )
        for index, (each, body) in enumerate(zip(orbits, impacts, strict=True), 1)
    ]
    lines: list[Block] = [family_title(orbits, system), "", Table(columns, rows), ""]
    units = "LU is the distance between the bodies, and TU their period over 2π"
    if system:
        units = f"LU is {system.km:,.0f} km, and TU is {system.days:.6g} d"
    frame = "states are barycentric and rotating. Distances are from the smaller body's centre"
    lines.append(Fact("Units", f"{frame}. {units}"))
    for body, count in Counter(filter(None, impacts)).items():
        name = f"the {body}" if body in ("Moon", "Sun") else body
        lines.append(Fact("Warning", f"{count} of these would strike {name}"))
    return Report(lines)
