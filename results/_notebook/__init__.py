"""Results in Jupyter, and as pandas and xarray objects."""

from swingby.results._notebook.display import displayed, grid_html, report_html
from swingby.results._notebook.grid import grid_dataset
from swingby.results._notebook.tables import flights_frame, transfers_frame

__all__ = [
    "displayed",
    "flights_frame",
    "grid_dataset",
    "grid_html",
    "report_html",
    "transfers_frame",
]
