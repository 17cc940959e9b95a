"""Sims–Flanagan legs, a flight's constraints with their Jacobian, and a local solver for them."""
