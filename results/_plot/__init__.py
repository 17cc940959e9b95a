"""Figures. Matplotlib is slow to load, so import this only to draw one."""
