"""Planets that a two-body flight comes near, and does not feel."""

from collections.abc import Iterator

import numpy as np

from swingby.astro._bodies import PLANETS
from swingby.astro._time import utc
from swingby.problems._trajectory._states import leg_dates, leg_states
from swingby.problems._trajectory._trajectory import Trajectory

# A planet keeps this close to its mean orbit, as a share of its size.
_WANDER = 0.02


def unplanned_passes(conic: Trajectory, spheres: float = 4.0) -> Iterator[str]:
    """A warning for each one within that many of its spheres of influence."""
    first, last = PLANETS["earth"].ephemeris.coverage()
    for leg in (index for index, each in enumerate(conic.legs) if each.kind != "stay"):
        dates = leg_dates(conic, leg, 0.005)
        dates = dates[(first < dates) & (dates < last)]
        r = leg_states(conic, leg, dates)[:, :3]
        radius = np.linalg.norm(r, axis=1)
        for body in PLANETS.values():
            reach_km, km = spheres * body.sphere_of_influence_km, np.full(len(dates), np.inf)
            # The ephemeris is slow, so it is asked only where the orbit could be near.
            asked = abs(radius - body.a_km) < (body.e + _WANDER) * body.a_km + reach_km
            if asked.any():
                km[asked] = np.linalg.norm(r[asked] - body.state(dates[asked])[0], axis=1)
            near = km < reach_km
            # A stay that lasts to an end of the leg belongs to the visit there.
            changes = 1 + np.flatnonzero(np.diff(near))
            for stay in np.split(np.arange(len(km)), changes)[1:-1]:
                if near[k := stay[km[stay].argmin()]]:
                    yield (
                        f"the two-body path passes within {km[k]:,.0f} km of {body.name.title()} "
                        f"on {utc(dates[k])[:10]}. Put that flyby in the sequence."
                    )
