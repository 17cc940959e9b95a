"""Flight among the planets, with its state transition matrix."""

from swingby.kernels_jit._nbody._integrator import (
    STATE_AND_STM,
    Sky,
    integrate,
    locate,
    nbody_scratch,
    state_rate,
)

__all__ = ["STATE_AND_STM", "Sky", "integrate", "locate", "nbody_scratch", "state_rate"]
