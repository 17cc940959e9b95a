"""`Trajectory`: what every model ends in, and what is stored, printed and plotted."""

from dataclasses import asdict, dataclass, field, fields, replace
from math import isfinite
from typing import Any

Vector = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class Event:
    """A `launch`, `flyby`, `dsm` or `arrival`. States are heliocentric, ecliptic J2000."""

    kind: str
    body: str | None
    utc: str
    mjd2000_tdb: float
    r_km: Vector
    v_body_kms: Vector | None = None
    v_in_kms: Vector | None = None
    v_out_kms: Vector | None = None
    dv_kms: float
    vinf_in_kms: float | None = None
    vinf_out_kms: float | None = None
    periapsis_km: float | None = None
    altitude_km: float | None = None
    turn_deg: float | None = None
    b_dot_t_km: float | None = None
    b_dot_r_km: float | None = None


@dataclass(frozen=True, kw_only=True)
class Segment:
    """A time of constant thrust, as a vector in ecliptic J2000. The mass is that at its start."""

    mjd2000_tdb: float
    duration_days: float
    thrust_n: Vector
    mass_kg: float


@dataclass(frozen=True, kw_only=True)
class Leg:
    """The path between two neighbouring events, and the orbit at its start.

    With low thrust, its `segments` cover it without gaps, and `dv_kms` is their Δv.
    """

    kind: str
    revs: int
    branch: str | None = None
    resonance: str | None = None
    miss_km: float | None = None
    miss_kms: float | None = None
    tof_days: float
    a_au: float | None
    e: float
    i_deg: float
    raan_deg: float
    argp_deg: float
    perihelion_km: float
    period_days: float | None
    least_sun_distance_km: float
    dv_kms: float | None = None
    isp_s: float | None = None
    segments: tuple[Segment, ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class Limit:
    """One limit against one value. `status` is `met`, `active` (met, and on it) or `violated`."""

    key: str
    subject: str
    value: float
    bound: float
    unit: str
    status: str


@dataclass(frozen=True, kw_only=True)
class Trajectory:
    """A flight from launch to arrival. The attributes are the keys of the JSON output."""

    sequence: tuple[str, ...]
    feasible: bool
    violations: tuple[str, ...]
    total_dv_kms: float
    post_launch_dv_kms: float
    tof_days: float
    c3_km2s2: float
    dla_deg: float
    rla_deg: float
    thrust_dv_kms: float = 0.0
    launch_mass_kg: float | None = None
    final_mass_kg: float | None = None
    final_orbit: Leg | None = None
    events: tuple[Event, ...]
    legs: tuple[Leg, ...]
    limits: tuple[Limit, ...]
    warnings: tuple[str, ...] = ()
    # For each n-body leg, rows of date and state.
    _track: tuple[Any, ...] = field(default=(), compare=False)

    def state(self, dates: Any) -> tuple[Any, Any]:
        """Heliocentric position (km) and velocity (km/s), ecliptic J2000, at dates of the flight.

        A date is UTC, or an `mjd2000`. At the date of an event, the state is that after it.
        """
        from swingby.problems._trajectory._states import flight_states

        return flight_states(self, dates)

    @classmethod
    def _from_dict(cls, data: dict[str, Any]) -> "Trajectory":
        def record(kind: Any, values: dict[str, Any]) -> Any:
            if "segments" in values:
                values = values | {"segments": [record(Segment, s) for s in values["segments"]]}
            return kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in values.items()})

        kinds = {"events": Event, "legs": Leg, "limits": Limit}
        parts = {key: [record(kind, each) for each in data[key]] for key, kind in kinds.items()}
        orbit = data["final_orbit"] and record(Leg, data["final_orbit"])
        return record(cls, data | parts | {"final_orbit": orbit})

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON: what is not finite becomes None."""
        data = plain(asdict(replace(self, _track=())))
        del data["_track"]
        for leg in filter(None, (*data["legs"], data["final_orbit"])):
            if not leg["segments"]:
                del leg["segments"]
        return data

    def __repr__(self) -> str:
        shown = (each.name for each in fields(self)[:7] if each.name != "violations")
        return f"Trajectory({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)}, ...)"


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def is_continuous(path: Trajectory) -> bool:
    """False for a flight whose legs did not meet."""
    return not any(text.startswith("continuity") for text in path.violations)
