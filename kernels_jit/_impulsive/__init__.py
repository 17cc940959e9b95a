"""Flights with instant burns: their fitness, the date grid and the porkchop.

All of them read an itinerary as the records RULES and STOP, and share its costs.
"""
