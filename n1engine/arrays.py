"""Array types for annotations, and sums by group."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Keys = NDArray[np.uint64]
Flags = NDArray[np.bool_]


def sums(groups: Ints, values: Floats, size: int = 0) -> Floats:
    """The sum of the values in each group, for at least `size` groups; floats even where there are no values."""
    return np.bincount(groups, values, size).astype(float, copy=False)
