"""The n-body integrator, on SIMD lanes, with state transition matrices and events.

`forces` has the equations of motion, `step` the method, and `flights` the events and the batch.
"""
