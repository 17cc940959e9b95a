"""Checked requests, the same from flags, files or Python, and the itineraries that they state."""
