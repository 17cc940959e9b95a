"""The search for tours of a planet's moons."""

from swingby.optim._tours.search import search_tours

__all__ = ["search_tours"]
