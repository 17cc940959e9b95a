"""The solar system, and checked functions over the kernels. The public ones are in `swingby`."""

__all__: list[str] = []
