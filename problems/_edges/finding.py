"""`Finding`: something of a flight that its model leaves out."""

from typing import NamedTuple

from swingby.base._units import AU_KM


class Finding(NamedTuple):
    """One that `spoils` the flight makes its figures wrong, and not just rough."""

    text: str
    spoils: bool = False


def distance_text(km: float) -> str:
    return f"{km / AU_KM:.3g} AU" if km > 0.02 * AU_KM else f"{float(f'{km:.3g}'):,.0f} km"
