"""The sparse solver of n-body flights, flights to the Moon and tours.

It loads SciPy, so import it only to solve one.
"""

from swingby.optim._shooting.flights import NBodySolution, best_in_n_body, flown, solved
from swingby.optim._shooting.newton import nearest_feasible, restore_feasibility

__all__ = [
    "NBodySolution",
    "best_in_n_body",
    "flown",
    "nearest_feasible",
    "restore_feasibility",
    "solved",
]
