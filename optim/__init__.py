"""How it is searched: the default search, as a pygmo algorithm."""

from swingby.optim._evolution.callback import DifferentialEvolution

__all__ = ["DifferentialEvolution"]
