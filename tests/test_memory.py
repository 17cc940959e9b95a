"""Long flights and long windows take memory for their results, and little beside."""

import tracemalloc

import numpy as np
import pytest

import swingby
from swingby.astro._impacts import hermite
from swingby.optim._routes.thrust import _models
from swingby.problems._requests.routes import route_request

DATES = np.linspace(9000.0, 9700.0, 100_000)
STATES_BYTES = 6 * DATES.nbytes


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_states_of_a_planet_on_many_dates():
    swingby.state("earth", DATES[0])
    assert peak_bytes(lambda: swingby.state("earth", DATES)) < 4 * STATES_BYTES


def test_states_on_many_dates_are_those_on_each():
    together = swingby.state("venus", DATES[:10_000])[0]
    for index in (0, 4095, 4096, 9999):
        alone = swingby.state("venus", DATES[index])[0]
        assert together[index] == pytest.approx(alone, abs=1e-6)


def test_states_along_a_track_on_many_dates():
    rows = DATES[::100]
    track = np.column_stack([rows, *swingby.state("mars", rows)])
    assert peak_bytes(lambda: hermite(track, DATES)) < 4 * STATES_BYTES


def test_sequences_with_low_thrust_share_their_ephemerides():
    engine = {"model": "low-thrust", "mass": 1500, "thrust": 0.3, "isp": 3000}
    ends = {"origin": "earth", "destination": "mars", "launch": "2030-01-01..2030-06-01"}
    models = _models(route_request(ends | engine | {"max_flybys": 1}))
    assert len(models) > 1
    assert all(model.table is models[0].table for model in models)
