"""How it is searched."""

from swingby.optim._evolution import DifferentialEvolution

__all__ = ["DifferentialEvolution"]
