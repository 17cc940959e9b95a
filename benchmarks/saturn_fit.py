"""Fits Saturn's moons to PyEphem: `python -m benchmarks.saturn_fit [LAST_YEAR]`.

It prints the elements for `astro/_ephemerides/moons.py`, and their errors in the years
that were fitted and in any that were held out.
"""

import sys

import ephem
import numpy as np
from scipy.optimize import least_squares

from swingby.astro._ephemerides.de440 import BARYCENTRE_ID, De440
from swingby.astro._ephemerides.moons import EPOCH, PrecessingEllipse, equator_axes
from swingby.astro._frames import TO_ECLIPTIC
from swingby.base._units import AU_KM, DAY_S

YEAR_DAYS = 365.25
# PyEphem has the IMCCE's series for 1999 to 2039. Outside them it has circles, or nonsense.
FIRST, LAST = -360.0, 14_605.0
_UNIT_AU = {5: 0.0004769108, 6: 0.0004014253}  # PyEphem's radii of Jupiter and Saturn
_LIGHT_KM_PER_DAY = 299_792.458 * DAY_S
_EPHEM_DATE_OF_2000 = 36_524.5

# JPL's mean semi-major axes. A fit to PyEphem's short series would be 90 to 170 km off.
A_KM = {"enceladus": 238040, "tethys": 294670, "dione": 377420, "rhea": 527070, "titan": 1221870}
# First guesses in rad/year: the mean motion, then the rates of the terms in longitude,
# eccentricity and inclination. Rates in a list are held, since 41 years cannot fix them.
_TITAN, _SUN = 0.00893, 0.21330  # the precession of Titan's orbit, and Saturn's mean motion
_WITH_DIONE, _WITH_MIMAS = (0.5659, 1.6170), 0.0889  # librations of the two resonances
RATES = {
    "enceladus": (1674.86730, _WITH_DIONE, (2.1544,), ([0.0],)),
    "tethys": (1215.66393, ([_WITH_MIMAS], [3 * _WITH_MIMAS]), (), ([0.0], -1.2610)),
    "dione": (838.51087, [[each] for each in _WITH_DIONE], (0.5374,), ([0.0], [-0.5376])),
    "rhea": (508.00932, (), ([_TITAN], [0.1755]), ([0.0], -0.1755)),
    "titan": (
        143.92405,
        ([_SUN], [2 * _SUN]),
        (_TITAN, [2 * _SUN]),
        ([0.0], [-_TITAN], [2 * _SUN]),
    ),
}


def observed(name, dates, planet_id=6):
    """When the light left the moon, and its ecliptic position then about the planet, in km.

    PyEphem's axes are east, south and towards Earth, by the equator of J2000. Its series take
    the date as TT, although it calls that UT.
    """
    moon = getattr(ephem, name.title())()
    offsets = []
    for date in dates:
        moon.compute(date + _EPHEM_DATE_OF_2000)
        offsets.append((moon.x, moon.y, moon.z))
    planet = De440(planet_id, centre_id=BARYCENTRE_ID)
    earth = De440(399, centre_id=BARYCENTRE_ID).states(dates)
    left = dates
    for _ in range(3):
        sight = (planet.states(left) - earth)[:, :3] @ TO_ECLIPTIC.T
        distance_km = np.linalg.norm(sight, axis=1)
        left = dates - distance_km / _LIGHT_KM_PER_DAY
    away = sight / distance_km[:, None]
    east = np.cross([0, 0, 1], away)
    east /= np.linalg.norm(east, axis=1)[:, None]
    r = np.einsum("ni,inj->nj", offsets, [east, np.cross(east, away), -away])
    return left, r @ TO_ECLIPTIC * _UNIT_AU[planet_id] * AU_KM


def fit(name, dates, r_km):
    motion, *groups = RATES[name]
    r_km = r_km @ equator_axes("saturn").T
    years = (dates - EPOCH) / YEAR_DAYS
    lead = np.unwrap(np.arctan2(r_km[:, 1], r_km[:, 0]) - motion * years)
    gain, longitude = np.polyfit(years, lead, 1)
    rates = [rate for group in groups for rate in group]
    # A row for the mean orbit, then one for each term: its cosine and sine parts, and its rate.
    rows = [[A_KM[name], longitude % (2 * np.pi), motion + gain]]
    rows = np.array(rows + [[0.0, 0.0, np.ravel(rate)[0]] for rate in rates])

    def ellipse():
        terms = ((np.hypot(c, s), np.arctan2(s, c), rate / YEAR_DAYS) for c, s, rate in rows[1:])
        series = [tuple(next(terms) for _ in group) for group in groups]
        return PrecessingEllipse("saturn", *rows[0, :2], rows[0, 2] / YEAR_DAYS, *series)

    def misses(values):
        rows[free] = values
        return (ellipse().equatorial_km(dates) - r_km).ravel()

    free = np.ones(rows.shape, bool)
    free[0, 0] = False
    for free_rates in (False, [not isinstance(rate, list) for rate in rates]):
        free[1:, 2] = free_rates
        misses(least_squares(misses, rows[free], x_scale="jac", method="lm").x)
    return ellipse()


def _source(ellipse):
    series = ellipse.librations, ellipse.eccentricities, ellipse.inclinations
    terms = (
        tuple((round(float(a), 7), round(float(b), 5), round(float(c), 10)) for a, b, c in each)
        for each in series
    )
    mean = f"{ellipse.a_km:.1f}, {ellipse.longitude_rad:.6f}, {ellipse.rad_per_day:.11f}"
    return f'PrecessingEllipse("saturn", {mean}, {", ".join(map(str, terms))})'


def main(last_year=2039):
    for name in RATES:
        dates, r_km = observed(name, np.arange(FIRST, LAST, 3.7))
        used = dates < (int(last_year) + 1 - 2000) * YEAR_DAYS
        ellipse = fit(name, dates[used], r_km[used])
        errors = np.linalg.norm(ellipse.states(dates)[:, :3] - r_km, axis=1)
        print(f'"{name}": {_source(ellipse)},')
        for label, part in (("fitted", errors[used]), ("held out", errors[~used])):
            if len(part):
                print(f"# {label}: {np.sqrt(np.mean(part**2)):.0f} km rms, {part.max():.0f} worst")


if __name__ == "__main__":
    main(*sys.argv[1:])
