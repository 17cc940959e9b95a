"""Numba kernels on plain numbers. Nothing here is public."""

__all__: list[str] = []
