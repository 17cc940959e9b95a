"""The circular restricted three-body problem: flights in it, and its periodic orbits.

The frame turns with two bodies that lie a unit apart on the x axis, the larger at −μ and the
smaller at 1 − μ. They go round in the time 2π.
"""
