"""How it is searched."""

from swingby.optim._algorithm import DifferentialEvolution

__all__ = ["DifferentialEvolution"]
