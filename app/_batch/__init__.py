"""Many jobs into one folder: their sources, their checks, and where they run."""
