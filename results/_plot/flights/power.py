"""Real thrusters against time: their power, how many run, their Isp and their throughput."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.power import Electric
from swingby.problems._trajectory.burns import Burns
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._plot.style import calendar, calendar_axis, leg_colours


def draw_power(
    panels: Sequence[Any], itinerary: Itinerary, electric: Electric, path: Trajectory
) -> None:
    power, running, isp, throughput = panels
    launch = path.events[0].mjd2000_tdb
    dates = np.linspace(launch, path.events[-1].mjd2000_tdb, 600)
    distances_km = np.linalg.norm(path.state(dates)[0], axis=1)
    spare_kw = electric.power.spare_kw(distances_km, itinerary.age_years(dates - launch))
    least_kw, most_kw = electric.thruster.span_kw
    power.plot(calendar(dates), spare_kw, color="0.2", lw=0.9, label="Available")
    power.axhline(least_kw, color="0.5", lw=0.7, ls=":", label="Least for one")
    used_kg = itinerary.spiral_out.used_kg
    for leg, colour in zip(path.legs, leg_colours(path), strict=True):
        if not leg.segments:
            continue
        burns = Burns.of(leg, path.mu_km3s2)
        rows = [
            (x.power_kw or 0, x.thrusters_on or 0, x.isp_s if x.thrusters_on else np.nan)
            for x in leg.segments
        ]
        days = calendar(burns.dates)
        kw, on, seconds = np.array([*rows, rows[-1]], float).T
        for axes, values in (power, kw), (running, on):
            axes.fill_between(days, values, step="post", color=colour, lw=0)
        isp.hlines(seconds[:-1], days[:-1], days[1:], color=colour, lw=1.5)
        used = used_kg + burns.first_mass_kg - burns.masses_kg
        throughput.plot(days, used / electric.count, color=colour, lw=1.3)
        used_kg = used[-1]
    power.set(ylabel="Power (kW)", ylim=(0, 1.5 * min(spare_kw.max(), electric.count * most_kw)))
    power.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize=8)
    running.set(ylabel="Thrusters on", ylim=(0, electric.count + 0.3))
    running.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    isp.set_ylabel("Isp (s)")
    throughput.set_ylabel("Throughput of\neach (kg)")
    for axes in panels:
        calendar_axis(axes.xaxis, 6)
        axes.set_xlim(*calendar(dates[[0, -1]]))
        axes.tick_params(labelbottom=axes is throughput)
