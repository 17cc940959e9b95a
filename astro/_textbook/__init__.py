"""The figures of the textbook tools: a transfer, a flyby and an orbit."""

from swingby.astro._textbook.bodies import any_body
from swingby.astro._textbook.flyby import flyby_values
from swingby.astro._textbook.orbit import orbit_values
from swingby.astro._textbook.transfer import transfer_values

__all__ = ["any_body", "flyby_values", "orbit_values", "transfer_values"]
