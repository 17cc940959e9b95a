"""Trajectories for other tools: CSV, CCSDS OEM and SPICE SPK."""

from swingby.results._export.export import export
from swingby.results._export.launch_days import write_days

__all__ = ["export", "write_days"]
