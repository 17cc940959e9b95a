"""The bodies that users define in files, and the catalogue that finds any body by name."""

from swingby.astro._readers.catalog import Catalog, state
from swingby.astro._readers.definitions import ROUNDING_KEY, STATES_KEY

__all__ = ["ROUNDING_KEY", "STATES_KEY", "Catalog", "state"]
