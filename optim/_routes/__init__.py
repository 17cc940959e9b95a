"""The search over sequences of flybys about the Sun, with instant burns or low thrust."""

from swingby.optim._routes.ranking import FoundRoutes, undominated
from swingby.optim._routes.search import search_routes
from swingby.optim._routes.thrust import search_thrust_routes

__all__ = ["FoundRoutes", "search_routes", "search_thrust_routes", "undominated"]
