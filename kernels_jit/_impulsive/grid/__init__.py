"""The date grid: dynamic programming over dates and v∞. `extend` states the problem."""
