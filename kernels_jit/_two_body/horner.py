"""Horner's rule. This module does not import Numba, so that Python and NumPy can run it too."""

from typing import Any


def value_and_derivative(coefficients: Any, x: Any) -> tuple[Any, Any]:
    """A polynomial and its derivative at x. The coefficient of the highest power comes first."""
    value = derivative = 0.0
    for coefficient in coefficients:
        derivative = derivative * x + value
        value = value * x + coefficient
    return value, derivative
