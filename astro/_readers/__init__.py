"""The bodies that users define in files, and the catalogue that finds any body by name."""

from swingby.astro._readers._catalog import Catalog, state

__all__ = ["Catalog", "state"]
