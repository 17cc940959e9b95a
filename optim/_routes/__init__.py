"""The search over sequences of flybys."""

from swingby.optim._routes._search import search_routes

__all__ = ["search_routes"]
