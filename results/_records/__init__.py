"""The public classes of results. Each hands its own data to the store, a report or a plot."""

from swingby.results._records.cells import summary_cells
from swingby.results._records.family import Family
from swingby.results._records.figures import Figures
from swingby.results._records.gtop_run import GtopRun
from swingby.results._records.load import cells_in, load
from swingby.results._records.lunar_run import LunarRun
from swingby.results._records.porkchop import Porkchop, note_body_files
from swingby.results._records.reading import one_run
from swingby.results._records.result import report_of
from swingby.results._records.routes import Routes
from swingby.results._records.run import Run, unfinished_part
from swingby.results._records.solutions import Solutions
from swingby.results._records.study import Study
from swingby.results._records.verification import Verification

__all__ = [
    "Family",
    "Figures",
    "GtopRun",
    "LunarRun",
    "Porkchop",
    "Routes",
    "Run",
    "Solutions",
    "Study",
    "Verification",
    "cells_in",
    "load",
    "note_body_files",
    "one_run",
    "report_of",
    "summary_cells",
    "unfinished_part",
]
