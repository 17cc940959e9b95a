"""The date grid: dynamic programming over dates and v∞. `_extend` states the problem."""
