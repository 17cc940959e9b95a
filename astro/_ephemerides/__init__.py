"""Where bodies' states come from: DE440, users' kernels, two-body orbits and moons' theories."""
