"""Flights in the n-body model, by multiple shooting: corrected conics, and flights to the Moon."""
