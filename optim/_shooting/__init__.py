"""The sparse solver of n-body flights, flights to the Moon and tours.

It loads SciPy, so import it only to solve one.
"""
