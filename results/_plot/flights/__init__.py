"""The figures of one flight."""
