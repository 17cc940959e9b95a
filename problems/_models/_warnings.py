"""What a user should know of a trajectory, though it breaks no limit."""

from collections.abc import Iterator

from swingby.problems._itinerary import Itinerary
from swingby.problems._trajectory import Trajectory


def _launcher(itinerary: Itinerary, path: Trajectory) -> Iterator[str]:
    launcher = itinerary.craft.launcher
    if launcher is None or path.c3_km2s2 > launcher.max_c3_km2s2:
        return
    if launcher.max_dla_deg and abs(path.dla_deg) > launcher.max_dla_deg:
        yield (
            f"the declination of {path.dla_deg:.1f}° is outside the "
            f"±{launcher.max_dla_deg:g}° of {launcher.name}'s curve, so the mass is too high. "
            "Limit it with --max-dla."
        )


def warnings_of(itinerary: Itinerary, path: Trajectory) -> Iterator[str]:
    yield from _launcher(itinerary, path)
