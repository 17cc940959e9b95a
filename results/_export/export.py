"""`export`: the choice of a format, and its checks."""

from collections.abc import Iterator
from pathlib import Path

from swingby.base._errors import InputError, concerning, fault_in, quote
from swingby.base._system.writing import csv_lines, write_file
from swingby.base._types import Duration, PathLike
from swingby.base._values import parse_choice, parse_days, parse_whole
from swingby.problems._trajectory.trajectory import Trajectory, is_continuous, is_n_body
from swingby.results._export.csv import event_rows, state_rows
from swingby.results._export.oem import oem_lines
from swingby.results._export.spk import spk_bytes


def _chosen_centre(trajectory: Trajectory, word: str | None) -> str:
    if trajectory.centre == "sun":
        usual = "earth" if "moon" in trajectory.sequence else "sun"
        return parse_choice(word or usual, "centre", ("sun", "earth"))
    if word and str(word).strip().lower() != trajectory.centre:
        planet = trajectory.centre.title()
        raise fault_in("centre", f"a flight among {planet}'s moons is written about {planet}.")
    return trajectory.centre


def export(
    trajectory: Trajectory,
    path: PathLike,
    *,
    step: Duration | None = None,
    centre: str | None = None,
    naif_id: int | None = None,
    time_system: str | None = None,
    interpolation: str | None = None,
    force: bool = False,
) -> None:
    """Write a trajectory as `.csv`, CCSDS `.oem` or SPICE `.bsp`, by the name's ending.

    A CSV file has the events, or with `step` the states. `centre` is `sun` or `earth`: by default
    Earth for a flight to the Moon. A flight among a planet's moons is written about that planet.
    `naif_id` is the spacecraft's number in an SPK file, −999.
    An OEM's `time_system` is `tdb` or `utc`, and its `interpolation` `hermite` or `lagrange`.
    """
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"export takes a Trajectory, such as run.best, not {quote(trajectory)}.")
    if (kind := Path(path).suffix.lower()) not in (".csv", ".oem", ".bsp"):
        raise InputError(f"{path}: the name must end in .csv, .oem or .bsp.")
    if (step is not None and kind != ".csv") or (naif_id is not None and kind != ".bsp"):
        raise InputError(
            "step is for .csv, and naif_id for .bsp. The others choose their own steps."
        )
    if (time_system, interpolation) != (None, None) and kind != ".oem":
        raise InputError("time_system and interpolation are for .oem.")
    style = (
        parse_choice(time_system or "tdb", "time system", ("tdb", "utc")),
        parse_choice(interpolation or "hermite", "interpolation", ("hermite", "lagrange")),
    )
    if not is_continuous(trajectory):
        raise InputError("this trajectory did not converge, so it is no flight to export.")
    centre = _chosen_centre(trajectory, centre)
    if centre == "earth" and kind != ".csv" and not is_n_body(trajectory):
        raise fault_in("centre", "a patched conic starts at Earth's very centre. Verify it first.")
    with concerning("step"):
        step_days = None if step is None else parse_days(step)
    with concerning("naif_id"):
        number = parse_whole(-999 if naif_id is None else naif_id, -(2**31), -1)

    def chunks() -> Iterator[bytes]:
        if kind == ".bsp":
            yield spk_bytes(trajectory, centre, number)
        elif kind == ".oem":
            yield from (f"{line}\n".encode() for line in oem_lines(trajectory, centre, *style))
        elif step_days:
            yield from csv_lines(state_rows(trajectory, centre, step_days))
        else:
            yield from csv_lines(event_rows(trajectory, centre))

    write_file(path, chunks(), force)
