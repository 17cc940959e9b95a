"""What every layer needs: errors, units and spellings, text and table files, and safe writes."""

__all__: list[str] = []
