"""The circular restricted three-body problem, by Taylor series: normalized, and rotating."""
