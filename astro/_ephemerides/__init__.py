"""Where bodies' states come from: DE440, users' kernels, two-body orbits and moons' theories."""

from swingby.astro._ephemerides.conic import Conic, GivenState
from swingby.astro._ephemerides.de440 import (
    BARYCENTRE_ID,
    SUN_ID,
    TABLE_ERROR_KM,
    TABLE_ERROR_KMS,
    De440,
    Ephemeris,
    Impact,
    barycentric,
    de440_segments,
)
from swingby.astro._ephemerides.galilean import GALILEAN, GalileanMoon
from swingby.astro._ephemerides.precessing import PrecessingEllipse
from swingby.astro._ephemerides.saturnian import SATURNIAN
from swingby.astro._ephemerides.spice import KernelEphemeris, Kernels, kernel_digest
from swingby.astro._ephemerides.state_table import StateTable, coarse_steps, require_dense_rows

__all__ = [
    "BARYCENTRE_ID",
    "GALILEAN",
    "SATURNIAN",
    "SUN_ID",
    "TABLE_ERROR_KM",
    "TABLE_ERROR_KMS",
    "Conic",
    "De440",
    "Ephemeris",
    "GalileanMoon",
    "GivenState",
    "Impact",
    "KernelEphemeris",
    "Kernels",
    "PrecessingEllipse",
    "StateTable",
    "barycentric",
    "coarse_steps",
    "de440_segments",
    "kernel_digest",
    "require_dense_rows",
]
