"""Users' SPICE kernels.

CSPICE evaluates single segments, whatever their type. The rest is done here: no file is
loaded into it, and its pool of variables is neither read nor written. So a program's own use of
SPICE neither changes our results nor is changed by them.
"""

from swingby.astro._ephemerides.spice.ephemeris import KernelEphemeris, unbroken_spans
from swingby.astro._ephemerides.spice.files import digest_in_name, kernel_digest, short_digest
from swingby.astro._ephemerides.spice.kernels import Kernels
from swingby.astro._ephemerides.spice.library import built_in_names, cspice, cspice_path
from swingby.astro._ephemerides.spice.moved import found_again, with_given
from swingby.astro._ephemerides.spice.spk import read_segments

__all__ = [
    "KernelEphemeris",
    "Kernels",
    "built_in_names",
    "cspice",
    "cspice_path",
    "digest_in_name",
    "found_again",
    "kernel_digest",
    "read_segments",
    "short_digest",
    "unbroken_spans",
    "with_given",
]
