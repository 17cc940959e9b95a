"""The `Trajectory` that a tour stands for."""

from dataclasses import replace
from math import isnan

import numpy as np

from swingby.astro._approach import inbound_velocity
from swingby.astro._two_body import propagate
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.problems._edges.review import reviewed
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._models.assemble import patched
from swingby.problems._models.checks import judged
from swingby.problems._models.parts import Arc, Visit
from swingby.problems._tours.tour import LEAD_DAYS, Tour
from swingby.problems._trajectory.trajectory import Trajectory


def tour_trajectory(itinerary: Itinerary, tour: Tour) -> Trajectory:
    """A leg whose burn date is NaN has none."""
    mu = itinerary.centre.mu
    opening = tour.opening
    stops = itinerary.stops[-len(tour.dates) :]
    meetings = [
        Visit(date, r, stop, v)
        for stop, date in zip(stops, tour.dates, strict=True)
        for r, v in [stop.body.state(date)]
    ]
    visits = meetings[:1]
    arcs = []
    v = meetings[0].v_body_kms + tour.leaving_kms[0]

    def coast(date: float, leaving: Array) -> Array:
        """To a burn."""
        r, before = propagate(visits[-1].r_km, leaving, (date - visits[-1].date) * DAY_S, mu)
        visits.append(Visit(date, r))
        arcs.append(Arc(leaving, before))
        return before

    if opening:
        coming = inbound_velocity(opening.r_km, np.array(itinerary.approach_kms), mu)
        r, start = propagate(opening.r_km, coming, -LEAD_DAYS * DAY_S, mu)
        visits = [Visit(tour.dates[0] - LEAD_DAYS, r, itinerary.stops[0], np.zeros(3))]
        if len(stops) < len(itinerary.stops):
            visits.append(meetings[0])
            arcs.append(Arc(start, coming))
            start = v
        v = coast(opening.burn_date, start) + opening.burn_kms
    for k, (end, date) in enumerate(zip(meetings[1:], tour.burn_dates, strict=True)):
        v = meetings[k].v_body_kms + tour.leaving_kms[k] if k else v
        arriving = end.v_body_kms + tour.arriving_kms[k]
        if not isnan(date):
            coast(date, v)
            v = propagate(end.r_km, arriving, (date - end.date) * DAY_S, mu)[1]
        visits.append(end)
        arcs.append(Arc(v, arriving))
    path = patched(itinerary, visits, arcs, arcs[-1].v2)
    if opening:  # the start is not infinitely far away
        speed_kms = float(np.linalg.norm(itinerary.approach_kms or 0.0))
        first = replace(path.events[0], vinf_out_kms=speed_kms)
        path = replace(path, c3_km2s2=speed_kms**2, events=(first, *path.events[1:]))
    return reviewed(itinerary, judged(itinerary, path))
