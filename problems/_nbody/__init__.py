"""Flights in the n-body model, as one problem of multiple shooting.

Flights to the Moon are built from its nodes and arcs too, and tours from its jets and
`NonlinearProgram`.
"""
