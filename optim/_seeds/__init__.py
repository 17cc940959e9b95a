"""Where searches start: paths through grids of dates, and changes to good flights."""
