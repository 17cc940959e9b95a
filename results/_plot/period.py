"""The figure of a launch period: what each day needs."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from matplotlib.figure import Figure

from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.objectives import OBJECTIVES
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._plot.style import COLOURS, calendar, calendar_axis
from swingby.results._wording import route, title


def period_figure(itinerary: Itinerary, days: Sequence[Trajectory]) -> Figure:
    shown = [
        OBJECTIVES[name]
        for name in dict.fromkeys(("c3", "post-launch-dv", itinerary.objective.name))
    ]
    if itinerary.craft.has_mass and OBJECTIVES["mass"] not in shown:
        shown.append(OBJECTIVES["mass"])
    panels = [
        (f"{title(each.label)}\n({each.unit})", each.of, each.sign, each.digits) for each in shown
    ]
    panels.insert(1, ("Declination\n(°)", attrgetter("dla_deg"), 0.0, 1))

    figure = Figure(figsize=(8, 1.2 + 1.6 * len(panels)), layout="constrained")
    dates = calendar([path.events[0].mjd2000_tdb for path in days])
    failed = np.array([not path.feasible for path in days])
    for axes, (label, of, sign, digits) in zip(
        figure.subplots(len(panels), sharex=True), panels, strict=True
    ):
        values = np.array([of(path) for path in days]).round(digits + 2)
        worst = (sign * values if sign else abs(values)).argmax()
        axes.plot(dates, values, "o-", color=COLOURS[0], ms=3.5, lw=1.2)
        axes.plot(dates[worst], values[worst], "o", mfc="none", mec=COLOURS[1], ms=9)
        axes.set_title(f"worst: {values[worst]:,.{digits}f}", loc="right", color=COLOURS[1], size=9)
        if failed.any():
            axes.plot(dates[failed], values[failed], "kx", ms=7, label="infeasible")
            axes.legend()
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(y=0.2)
        axes.grid(color="0.9")
    calendar_axis(axes.xaxis)
    axes.set_xlabel("Launch date")
    figure.suptitle(f"{route(itinerary.titles)}: a launch period of {len(days)} days")
    return figure
