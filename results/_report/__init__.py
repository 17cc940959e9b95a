"""What the command line prints, as blocks that a page can show too."""

from swingby.results._report.blocks import Block, Fact, Report, Table
from swingby.results._report.family import family_report
from swingby.results._report.figures import figure_rows, figures_report
from swingby.results._report.lunar import DAYS_CAPTION, days_table, lunar_report
from swingby.results._report.porkchop import porkchop_report
from swingby.results._report.routes import routes_report, routes_table
from swingby.results._report.run import (
    front_report,
    gtop_report,
    infeasibility,
    period_report,
    run_report,
)
from swingby.results._report.study import study_heading, study_report
from swingby.results._report.tours import tours_report, tours_table
from swingby.results._report.verification import verification_report

__all__ = [
    "DAYS_CAPTION",
    "Block",
    "Fact",
    "Report",
    "Table",
    "days_table",
    "family_report",
    "figure_rows",
    "figures_report",
    "front_report",
    "gtop_report",
    "infeasibility",
    "lunar_report",
    "period_report",
    "porkchop_report",
    "routes_report",
    "routes_table",
    "run_report",
    "study_heading",
    "study_report",
    "tours_report",
    "tours_table",
    "verification_report",
]
