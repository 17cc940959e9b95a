"""The spacecraft: its launcher, its mass and its engines."""

from dataclasses import dataclass
from math import exp

from swingby.base._units import STANDARD_GRAVITY_KMS2
from swingby.problems._itinerary._launchers import Launcher

ISP_S = 320.0


@dataclass(frozen=True)
class Spacecraft:
    """`isp_s` is that of the engine which flies the legs, and `burn_isp_s` that for instant burns.
    They differ only with low thrust, since an electric engine cannot make such a burn."""

    launcher: Launcher | None = None
    mass_kg: float | None = None
    isp_s: float = ISP_S
    burn_isp_s: float = ISP_S
    thrust_n: float = 0.0
    thrust_at_1au_n: float | None = None
    duty_cycle: float = 1.0

    @property
    def has_mass(self) -> bool:
        return bool(self.launcher or self.mass_kg)

    @property
    def exhaust_kms(self) -> float:
        return self.isp_s * STANDARD_GRAVITY_KMS2

    @property
    def burn_exhaust_kms(self) -> float:
        return self.burn_isp_s * STANDARD_GRAVITY_KMS2

    def after_burn(self, mass_kg: float, dv_kms: float) -> float:
        return mass_kg * exp(-dv_kms / self.burn_exhaust_kms)

    @property
    def most_mass_kg(self) -> float:
        """At launch. A low-thrust flight counts from this the Δv that it has spent."""
        return self.mass_kg or (self.launcher.most_mass_kg if self.launcher else 1.0)

    @property
    def least_mass_kg(self) -> float:
        """What must be left. Otherwise the quickest flight would burn all the mass."""
        return self.most_mass_kg * (0.05 if self.mass_kg else 0.01)
