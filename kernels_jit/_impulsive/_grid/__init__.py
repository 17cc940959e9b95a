"""The date grid: dynamic programming over dates and v∞, for first guesses and for routes."""
