"""Global search by restarts of differential evolution, or by pygmo's algorithms."""
