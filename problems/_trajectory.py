"""`Trajectory`: what every model ends in, and what is stored, printed and plotted."""

from dataclasses import asdict, dataclass, fields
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
class Leg:
    """The path between two neighbouring events, and the orbit at its start."""

    kind: str
    revs: int
    branch: str | None = None
    resonance: str | None = None
    miss_km: float | None = None
    tof_days: float
    a_au: float | None
    e: float
    i_deg: float
    raan_deg: float
    argp_deg: float
    perihelion_km: float
    period_days: float | None
    least_sun_distance_km: float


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

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON: what is not finite becomes None."""
        return plain(asdict(self))

    def __repr__(self) -> str:
        shown = (field.name for field in fields(self)[:7] if field.name != "violations")
        return f"Trajectory({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)}, ...)"


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
