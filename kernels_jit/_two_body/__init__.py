"""Two-body motion: Kepler's and Lambert's problems, flybys, and tables of ephemerides."""
