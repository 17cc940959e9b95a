"""Basin hopping over local solvers, for low thrust."""
