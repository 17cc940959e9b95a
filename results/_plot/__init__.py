"""Figures, and the shapes and colours that pages share with them.

Matplotlib is slow to load, so import this only to draw.
"""
