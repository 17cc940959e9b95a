"""`verify`: a result, flown in the n-body model."""

from os import PathLike
from time import monotonic
from typing import Any

from swingby.base._errors import InputError, fault_in, quote
from swingby.base._values import parse_km, parse_positive, parse_switch, parsed
from swingby.problems._nbody._correction import Correction, corrected
from swingby.problems._nbody._thrust_correction import corrected_thrust
from swingby.problems._requests._mission import LOW_THRUST, Mission
from swingby.problems._trajectory._trajectory import Trajectory
from swingby.results._records._load import load, one_run
from swingby.results._records._run import Basin
from swingby.results._records._verification import Verification

_PARSERS = {
    "arrival_altitude": parse_km,
    "area": parse_positive,
    "mass": parse_positive,
    "reflectivity": parse_positive,
    "hold_dates": parse_switch,
}
VERIFY_KEYS = ("result", "solution", *_PARSERS)


def verify_request(options: dict[str, Any]) -> dict[str, Any]:
    """Plain data that holds the patched conic itself, and so needs no file."""
    given = {key: value for key, value in options.items() if value is not None}
    if (result := given.get("result")) is None:
        raise InputError("result is missing. Give the file of a run.")
    run = one_run(
        load(result) if isinstance(result, str | PathLike) else result, given.get("solution")
    )
    if run is None or run.best._track:
        raise InputError(
            f"verify takes the patched conic of a run, and {quote(result)} holds none."
        )
    values: dict[str, Any] = {"hold_dates": "dates" in run.settings}
    values |= parsed({key: given.get(key) for key in _PARSERS}, _PARSERS)
    sunlight = values.keys() & {"area", "mass", "reflectivity"}
    if run.mission.model == LOW_THRUST:
        if "mass" in sunlight or (sunlight and "area" not in sunlight):
            raise InputError("with low thrust the mass is known, so give sunlight only an area.")
    elif sunlight and not {"area", "mass"} <= sunlight:
        raise InputError("the pressure of sunlight needs both area (m²) and mass (kg).")
    if values.get("reflectivity", 1) > 2:
        raise fault_in("reflectivity", "it is from 1 for a black body to 2 for a mirror.")
    mission = run.mission
    if "arrival_altitude" in values and mission._aims_last_flyby:
        raise fault_in("arrival_altitude", "this mission aims its last flyby itself.")
    if "arrival_altitude" in values and mission.arrival_mode == "capture":
        mission = mission.replace(capture_altitude=values["arrival_altitude"])
    return mission.to_dict() | {"verify": values, "conic": run.best.to_dict()}


def run_verification(request: dict[str, Any]) -> Verification:
    asked, start = dict(request), monotonic()
    values, conic = asked.pop("verify"), Trajectory._from_dict(asked.pop("conic"))
    mission = Mission(**asked)
    area = values.get("reflectivity", 1.3) * values.get("area", 0.0) / values.get("mass", 1.0)
    path, shot = (corrected_thrust if mission.model == LOW_THRUST else corrected)(
        mission, conic, Correction(values.get("arrival_altitude"), area, values["hold_dates"])
    )
    return Verification(
        mission=mission,
        basins=(Basin(path, path.total_dv_kms, (), 1),),
        conic=conic,
        gap_km=shot.gap_km,
        gap_kms=shot.gap_kms,
        settings={"verify": values},
        stop_reason="converged" if shot.meets() else "diverged",
        evaluations=0,
        seconds=monotonic() - start,
    )


def verify(
    result: Any,
    *,
    solution: int | None = None,
    arrival_altitude: float | None = None,
    area: float | None = None,
    mass: float | None = None,
    reflectivity: float | None = None,
    hold_dates: bool | None = None,
) -> Verification:
    """Correct a result, or a result's file, into a continuous flight among the planets.

    With `area` (m²) and `mass` (kg), sunlight pushes too. Dates move to keep the burns as they
    were, unless `hold_dates`, which is the default for dates that were given to `evaluate`.
    """
    return run_verification(verify_request(dict(locals())))
