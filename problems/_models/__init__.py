"""What the models of a mission share: bounds, the layout of genes, the records that kernels read,
the assembly of a `Trajectory`, and pygmo's interface.
"""
