"""Figures, and the shapes and colours that pages share with them.

Matplotlib is slow to load, so import this only to draw.
"""

from swingby.results._plot.family import family_figure, landmarks
from swingby.results._plot.flights.capture import capture_figure, turning_with
from swingby.results._plot.flights.lunar import lunar_colours, lunar_figure, lunar_places
from swingby.results._plot.flights.moon_tour import equator_view, leg_moon_colours, moon_colours
from swingby.results._plot.flights.primer import primer_figure
from swingby.results._plot.flights.run import (
    convergence_figure,
    drawn_dates,
    orbit_au,
    run_figure,
    spendings,
    thrusting,
)
from swingby.results._plot.flights.tisserand import tisserand_figure
from swingby.results._plot.flyby import triangle_figure, triangle_tips
from swingby.results._plot.front import front_figure, routes_figure
from swingby.results._plot.period import period_figure
from swingby.results._plot.porkchop import c3_span, porkchop_figure, round_levels
from swingby.results._plot.study import study_figure
from swingby.results._plot.style import COLOURS, leg_colours
from swingby.results._plot.thinning import Blocks, least_cells

__all__ = [
    "COLOURS",
    "Blocks",
    "c3_span",
    "capture_figure",
    "convergence_figure",
    "drawn_dates",
    "equator_view",
    "family_figure",
    "front_figure",
    "landmarks",
    "least_cells",
    "leg_colours",
    "leg_moon_colours",
    "lunar_colours",
    "lunar_figure",
    "lunar_places",
    "moon_colours",
    "orbit_au",
    "period_figure",
    "porkchop_figure",
    "primer_figure",
    "round_levels",
    "routes_figure",
    "run_figure",
    "spendings",
    "study_figure",
    "thrusting",
    "tisserand_figure",
    "triangle_figure",
    "triangle_tips",
    "turning_with",
]
