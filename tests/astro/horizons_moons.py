"""What JPL Horizons gives for the moons. None of it went into a fit."""

import erfa
import numpy as np

from swingby.astro._ephemerides.de440 import BARYCENTRE_ID, De440
from swingby.astro._frames import TO_ECLIPTIC, rotate
from swingby.astro._time import EPOCH_JD, mjd2000
from swingby.base._units import AU_KM, DAY_S

# JUP365, about Jupiter's centre in the ICRF, in 1e-3 AU and 1e-3 AU/day. From the responses kept
# in github.com/cosinekitty/astronomy, under generate/jupiter_moons/horizons.
_JUPITER_JD = 2476505.0 + 10 * np.arange(5)
_JUPITER = {
    "io": """
        -2.0912560 -1.6933180 -0.8395289  6.744231 -6.726545 -3.093212
        -0.3770339  2.5347364  1.2003728 -9.887960 -1.123370 -0.693297
         2.4956211 -1.1816401 -0.5224193  4.638654  8.016502  3.889840
        -2.5149635 -1.1307681 -0.5784586  4.550732 -8.088102 -3.776765
         0.3801455  2.5300576  1.2102930 -9.880967  1.282278  0.452319""",
    "europa": """
         0.3699935  4.0053599  1.9118548 -7.969789  0.577152  0.215253
         4.2577918  1.2817433  0.6430190 -2.599730  6.765083  3.205290
         3.0893901 -2.9949473 -1.4045558  5.729554  4.847675  2.354213
        -1.7065705 -3.7735603 -1.8120814  7.275119 -2.743846 -1.253423
        -4.4778903 -0.1286782 -0.0951456  0.201849 -7.170232 -3.417572""",
    "ganymede": """
        -2.1739019  6.1711030  2.8782201 -5.994749 -1.676329 -0.907462
        -2.3821197 -6.0935909 -2.9284100  5.916370 -1.923205 -0.797060
         5.9317733  3.5515972  1.7934049 -3.505675  4.752432  2.181582
        -7.1536984  0.3714346  0.0393564 -0.315318 -5.664948 -2.686137
         5.4849417 -4.1933110 -1.8793174  4.026402  4.330208  2.125377""",
    "callisto": """
          4.8067421 -10.5750265 -4.8966703  4.359348  1.634910  0.832640
        -10.8926136   5.8274486  2.5762022 -2.412210 -3.664064 -1.757037
         12.4760539   0.7565500  0.5402769 -0.366928  4.304429  2.016698
         -9.6672287  -7.3661368 -3.6037100  3.044013 -3.264423 -1.488464
          2.9042741  11.0015674  5.2113645 -4.629306  1.046420  0.423004""",
}

# SAT441: arcseconds east and north of Saturn as seen from Oslo, by the equator of the date, at UTC.
# From the responses kept in github.com/Aha43/JUranometria, under docs/studies/saturn-system.
SATURN_MOONS = ("enceladus", "tethys", "dione", "rhea", "titan")
_SATURN = """
    1972-01-01 -7.409 15.917 6.965 -19.734 -59.430 -10.527 67.140 25.928 -181.193 -39.626
    2000-01-01T12:00 -37.312 2.004 -46.957 -0.535 -59.464 2.885 54.037 21.270 197.497 10.750
    2017-01-01 -22.940 9.996 20.152 -15.129 -26.889 19.283 60.889 -15.140 64.569 56.529
    2026-06-21T10:00 -8.455 5.516 20.240 -6.069 52.058 -4.708 -27.792 12.195 -139.427 22.738
    2026-10-19T12:00 36.289 -3.679 -45.752 4.480 34.900 -8.070 70.152 -10.211 190.885 -16.512
    2046-07-16 16.959 13.039 0.124 19.612 -28.202 -20.426 56.432 -27.636 -153.831 -37.397
    2046-08-06 18.925 -14.083 30.602 12.335 54.796 -4.084 11.173 33.086 -45.915 79.886
    2046-09-03 -28.200 9.392 -10.972 18.176 4.064 -23.821 72.125 1.866 -172.756 -1.332
    2046-10-01 31.324 -3.517 -38.369 5.234 -49.006 -2.510 35.562 -29.081 16.296 -72.570
    2046-11-05 -28.877 6.057 34.574 -8.214 2.386 -21.951 55.055 13.804 -138.014 -26.599
    2047-01-21 -5.729 13.718 17.083 14.272 -27.964 -15.425 58.717 9.673 25.846 -69.120
    2047-02-25 -1.587 -13.817 -24.253 -12.319 34.178 -18.574 -37.000 28.609 -135.830 -30.072
    2047-04-29 3.139 -15.460 -5.928 19.817 33.643 -21.734 -61.267 24.912 -109.268 -54.024
    2047-06-03 7.373 15.150 -6.732 -19.851 52.635 5.654 -49.389 -23.749 -182.571 36.773
    2047-07-08 -18.677 -12.521 19.472 17.445 -6.037 26.010 61.087 -27.298 -11.777 82.775
    2047-08-12 25.696 8.937 -28.885 -13.220 -54.657 8.071 50.677 22.499 164.407 13.743
    2047-10-07 -0.706 14.627 38.990 -5.729 50.232 -1.235 -3.398 -31.465 -163.462 -5.897
    2100-12-31T23:59:59 -16.816 -8.617 39.856 1.598 -50.817 -2.712 -67.166 5.992 164.504 -1.171
"""
_LIGHT_KMS = 299_792.458


def jupiter_states(name):
    """Dates in 2068, and ecliptic states in km and km/s."""
    states = np.array(_JUPITER[name].split(), float).reshape(-1, 6) * 1e-3 * AU_KM
    return _JUPITER_JD - EPOCH_JD, rotate(states / np.repeat([1, DAY_S], 3), TO_ECLIPTIC)


def barycentric(naif_id, dates):
    """Equatorial states."""
    return rotate(De440(naif_id, centre_id=BARYCENTRE_ID).states(dates), TO_ECLIPTIC.T)


def saturn_misses_km(moon):
    """Years, and how far across the line of sight the moon is from where Horizons sees it."""
    rows = np.array(_SATURN.split()).reshape(-1, 11)
    dates, column = (
        np.array([mjd2000(str(each)) for each in rows[:, 0]]),
        SATURN_MOONS.index(moon.name),
    )
    earth = barycentric(399, dates)

    def seen(offset_km):
        """Right ascension, declination and distance. The light time is the body's own."""
        left = dates
        for _ in range(3):
            sight = barycentric(6, left)[:, :3] + offset_km(left) - earth[:, :3]
            distance_km, unit = erfa.pn(sight)
            left = dates - distance_km / _LIGHT_KMS / DAY_S
        apparent = erfa.rxp(erfa.pnm06a(EPOCH_JD, dates), unit + earth[:, 3:] / _LIGHT_KMS)
        return *erfa.c2s(apparent), distance_km

    ra, dec, distance_km = seen(lambda left: 0)
    moon_ra, moon_dec, _ = seen(lambda left: moon.state(left)[0] @ TO_ECLIPTIC.T)
    east, north = np.radians(rows[:, 1 + 2 * column : 3 + 2 * column].astype(float).T / 3600)
    miss = np.hypot((moon_ra - ra) * np.cos(dec) - east, moon_dec - dec - north)
    return np.array([int(each[:4]) for each in rows[:, 0]]), miss * distance_km
