"""What the kernels read of a topology. Symbols are those of `responses`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from n1engine.arrays import Floats, Ints, Singles

PairBounds = NDArray[np.uint32]


class Tables(NamedTuple):
    """What the kernels read. A `fault` is a row of these tables, an `element` a row of the grid's branches."""

    step_s: float
    steps: int
    shapes: Singles  # see Linearisation
    sizes: Singles
    mixing: Singles
    basis: Singles
    turns: Singles
    fading: Singles  # by mode: what is left of it after LANES steps
    inputs: Singles  # faults × (real, imaginary) × modes: how a transfer across the line excites each mode
    direct: Singles  # faults × elements
    bounds: PairBounds  # faults × elements; see `pair_table`
    emphasis: Singles  # (peak, swing) × modes: the most that a mode of unit amplitude adds to each bound
    gain: Floats
    noise_gain: Floats
    substeps: Ints  # noise steps in one step
    start: Ints  # of each fault's stretch of `step_response` and `impulse_response`; LANES zeros precede it
    step_response: Singles  # Y without noise, in the middle of each noise step
    impulse_response: Singles  # what a unit impulse across the line adds to Y, so many noise steps later
    fastest: float
