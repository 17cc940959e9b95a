"""The types of arrays that every layer hands on."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
# One byte that a long task watches. When it is set, the task ends early with what it has.
Halt = NDArray[np.uint8]
