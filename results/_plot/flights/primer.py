"""The size of Lawden's primer vector along a flight."""

import numpy as np
from matplotlib.figure import Figure

from swingby.base._errors import InputError
from swingby.problems._impulsive.primer import primer_sizes, sample_days
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._plot.style import calendar, calendar_axis, leg_colours, name_events
from swingby.results._wording import route, titles


def primer_figure(path: Trajectory) -> Figure:
    if not any(leg.primer for leg in path.legs):
        raise InputError(
            "this flight has no primer vector. Only an optimum of the model mga or dsm has one: "
            "not a search that was cut short, a flight on --min-sun-distance, or an older file."
        )
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    axes = figure.subplots()
    for index, (leg, colour) in enumerate(zip(path.legs, leg_colours(path), strict=True)):
        if leg.primer:
            days = np.linspace(0, leg.tof_days, 4 * len(sample_days(leg)))
            dates = calendar(path.events[index].mjd2000_tdb + days)
            sizes = primer_sizes(path, index, days)
            axes.plot(dates, sizes, color=colour, lw=1.5)
            axes.fill_between(dates, 1, np.maximum(sizes, 1), color=colour, alpha=0.2, lw=0)
    axes.axhline(1, color="0.2", lw=0.8, ls="--")
    for event in path.events:
        axes.axvline(calendar(event.mjd2000_tdb), color="0.8", lw=0.6, zorder=0)
    calendar_axis(axes.xaxis)
    name_events(axes, path)
    axes.set(
        xlabel="Date", ylabel="Size of the primer vector", ylim=(0, max(1.1, axes.get_ylim()[1]))
    )
    figure.suptitle(f"{route(titles(path))}: where the primer is over 1, a burn would lower the Δv")
    return figure
