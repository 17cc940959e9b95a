"""Results in Jupyter, and as pandas and xarray objects."""
