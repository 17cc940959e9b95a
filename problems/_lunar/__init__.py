"""Flights between Earth and the Moon: first guesses, and their n-body problem."""
