"""The n-body integrator, on SIMD lanes, with state transition matrices and events.

`_forces` has the equations of motion, `_step` the method, and `_flights` the events and the batch.
"""
