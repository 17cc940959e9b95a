"""Where bodies' states come from: DE440, users' SPK kernels, and two-body orbits."""
