"""What is kept and shown. The public names are in `swingby`."""

__all__: list[str] = []
