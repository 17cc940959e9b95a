"""One HTML page for a result, which opens from a file with no network.

Python works out every number and text, as plain data: a view. The scripts only lay it out.
"""

from swingby.results._page.document import Page, write_page
from swingby.results._page.family import family_page
from swingby.results._page.flight import Flight, flight_page, flight_view
from swingby.results._page.grid import grid_page
from swingby.results._page.rows import days_page, flights_page, lunar_page, routes_page
from swingby.results._page.sheets import report_view, search_page, triangle_page
from swingby.results._page.study import study_page

__all__ = [
    "Flight",
    "Page",
    "days_page",
    "family_page",
    "flight_page",
    "flight_view",
    "flights_page",
    "grid_page",
    "lunar_page",
    "report_view",
    "routes_page",
    "search_page",
    "study_page",
    "triangle_page",
    "write_page",
]
