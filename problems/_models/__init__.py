"""What the models of a mission share: bounds, the layout of variables, the kernels' records,
the assembly of a `Trajectory`, and pygmo's interface.
"""
