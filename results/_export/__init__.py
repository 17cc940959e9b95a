"""Trajectories for other tools: CSV, CCSDS OEM and SPICE SPK."""
