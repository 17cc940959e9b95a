"""The page of a family of periodic orbits."""

from collections.abc import Mapping, Sequence

import numpy as np

from swingby.astro._three_body.orbits import PeriodicOrbit, struck_body
from swingby.astro._three_body.propagation import System
from swingby.base._arrays import Array
from swingby.results._page.document import Page
from swingby.results._page.rows import rows_view
from swingby.results._page.sheets import column_of, led_by
from swingby.results._page.space import xyz
from swingby.results._plot.family import landmarks
from swingby.results._plot.style import COLOURS
from swingby.results._report.blocks import Report, Table
from swingby.results._wording import title

_MOST_DRAWN, _FLOWN_POINTS, _POINTS = 400, 4001, 200
_MOST_MANIFOLD_POINTS = 30_000


def _shape(orbit: PeriodicOrbit) -> Array:
    """Even steps of time would cut the corner at periapsis, so those that turn most are kept."""
    r, v = np.hsplit(orbit.states(_FLOWN_POINTS), 2)
    headings = v / np.linalg.norm(v, axis=1, keepdims=True).clip(1e-300)
    turns, steps = (np.linalg.norm(np.diff(each, axis=0), axis=1) for each in (headings, r))
    done = np.r_[0, np.cumsum(turns / turns.sum() + steps / steps.sum())]
    return r[np.unique(np.searchsorted(done, np.linspace(0, done[-1], _POINTS)))]


def _manifold(states: Array) -> Array:
    """Its paths as one line, with a gap after each."""
    paths = states.reshape(-1, *states.shape[2:])[..., :3]
    paths = paths[:: 1 + paths[..., 0].size // _MOST_MANIFOLD_POINTS]
    return np.concatenate([paths, np.full((len(paths), 1, 3), np.nan)], axis=1)


def family_page(
    report: Report,
    orbits: Sequence[PeriodicOrbit],
    manifolds: Mapping[str, Array],
    system: System | None,
) -> Page:
    table = next(each for each in report.blocks if isinstance(each, Table))
    period = table.heads.index(("Period", "d" if system else "TU"))
    table = led_by(table, "No.", period, "Jacobi", "Stability", "Nearest", "Furthest")
    drawn = set(np.linspace(0, len(orbits) - 1, _MOST_DRAWN).round().tolist())
    rows = [
        {
            "state": ", ".join(map(repr, orbit.state.tolist())),
            "period": repr(float(orbit.period)),
            "xyz": xyz(_shape(orbit)) if k in drawn else None,
        }
        | ({"tag": "IMPACT", "is_faulty": True} if struck_body(orbit, system) else {})
        for k, orbit in enumerate(orbits)
    ]
    view = rows_view(
        report,
        table,
        rows,
        x=column_of(table, "Jacobi"),
        y=column_of(table, "Stability"),
        chosen=0 if manifolds else len(orbits) // 2,
    )
    kinds = zip(manifolds.items(), COLOURS[2:], strict=False)
    return Page(
        view
        | {
            "kind": "family",
            "units": system and {"km": system.km, "kms": system.kms, "days": system.days},
            "landmarks": [[name, float(x)] for name, x in landmarks(orbits[0].mu, system).items()],
            "manifolds": [
                {"name": f"{title(kind)} manifold", "colour": colour, "xyz": xyz(_manifold(states))}
                for (kind, states), colour in kinds
            ],
        }
    )
