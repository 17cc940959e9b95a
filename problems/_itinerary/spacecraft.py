"""The spacecraft: its launcher, its mass and its engines."""

from dataclasses import dataclass
from math import exp
from typing import Any

from swingby.base._units import AU_KM, STANDARD_GRAVITY_KMS2
from swingby.problems._itinerary.launchers import Launcher
from swingby.problems._itinerary.power import Electric

ISP_S = 320.0


@dataclass(frozen=True)
class Spacecraft:
    """`isp_s` is that of the engine which flies the legs, and `burn_isp_s` that for instant burns.
    They differ only with low thrust, since an electric engine cannot make such a burn.

    With `electric` thrusters, `thrust_n` and `isp_s` are the most that those give. A share of the
    propellant that is used must also be left over, as its `propellant_margin`. A craft that
    `needs_sunlight` has no thrust in the eclipses of a spiral.
    """

    launcher: Launcher | None = None
    mass_kg: float | None = None
    isp_s: float = ISP_S
    burn_isp_s: float = ISP_S
    thrust_n: float = 0.0
    thrust_at_1au_n: float | None = None
    duty_cycle: float = 1.0
    electric: Electric | None = None
    propellant_margin: float = 0.0
    needs_sunlight: bool = True

    @property
    def has_mass(self) -> bool:
        return bool(self.launcher or self.mass_kg)

    @property
    def exhaust_kms(self) -> float:
        return self.isp_s * STANDARD_GRAVITY_KMS2

    @property
    def burn_exhaust_kms(self) -> float:
        return self.burn_isp_s * STANDARD_GRAVITY_KMS2

    def output(self, distance_km: Any, years: Any = 0.0) -> tuple[Any, Any]:
        """The most thrust in N, on average over the duty cycle, and its exhaust speed in km/s."""
        import numpy as np

        if self.electric:
            *_, thrust_n, kms = self.electric.running(
                self.electric.power.spare_kw(distance_km, years)
            )
            return thrust_n * self.duty_cycle, kms
        solar = (self.thrust_at_1au_n or np.inf) * (AU_KM / distance_km) ** 2
        return np.minimum(self.thrust_n, solar) * self.duty_cycle, self.exhaust_kms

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
