"""The circular restricted three-body problem, by Taylor series: normalized, and rotating."""

from swingby.kernels_jit._three_body.events import EVENT
from swingby.kernels_jit._three_body.flights import three_body_batch
from swingby.kernels_jit._three_body.series import MOST_ORDER, POSITION, ROWS, SPAN, SQUARES

__all__ = ["EVENT", "MOST_ORDER", "POSITION", "ROWS", "SPAN", "SQUARES", "three_body_batch"]
