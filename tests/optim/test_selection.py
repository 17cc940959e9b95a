"""The choice of the date grid's paths, from round to round."""

import numpy as np

from swingby.optim._seeds.date_grid import GridPaths
from swingby.optim._seeds.selection import PathSelection
from swingby.optim._seeds.space import Space


class CostSpace(Space):
    """Its seeds are just the costs of the paths that were chosen."""

    paths_per_round = 4

    def path_seeds(self, paths, cutoff, halt):
        return paths.cost.tolist()


def paths_of(costs, families):
    """Each has a date of its own, far from the others'."""
    dates = 100.0 * np.arange(len(costs))[:, None]
    unused = np.zeros((len(costs), 1, 3))
    family = 10.0 * np.array(families)[:, None]
    return GridPaths(dates, unused, unused, np.array(costs), np.ones_like(dates), family)


def chosen(selection, paths):
    return [cost for task in selection.seeders([paths], np.inf) for cost in task(None)]


def test_a_wide_cheap_family_does_not_take_every_round():
    paths = paths_of([*np.linspace(5, 5.01, 50), 5.45], [0] * 50 + [1])
    selection = PathSelection(CostSpace(None))
    assert 5.45 not in chosen(selection, paths)
    assert not selection.is_exhausted
    assert 5.45 in chosen(selection, paths)
    assert selection.is_exhausted


def test_a_familys_cheapest_path_yet_is_taken_at_once():
    selection = PathSelection(CostSpace(None))
    for _ in range(5):
        chosen(selection, paths_of([5.0] * 4, [0] * 4))
    assert chosen(selection, paths_of([5.0, 5.0, 5.0, 5.0, 4.9], [1, 2, 3, 4, 0]))[0] == 4.9
