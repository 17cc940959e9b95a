"""How it is searched."""

from swingby.optim._evolution._algorithm import DifferentialEvolution

__all__ = ["DifferentialEvolution"]
