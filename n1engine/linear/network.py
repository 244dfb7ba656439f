"""The angles that power injected at some buses causes in an island while its machines stand still.

Tables of branch × mode and fault × branch need tens of thousands of such solutions. SuperLU finds them one after
another; the kernels here take its factors and run along many right-hand sides at once, which is ten times quicker.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from n1engine.arrays import Floats, Ints
from n1engine.compiled.jit import kernel

CASES_AT_ONCE = 64
"""Enough to fill the vector registers, and few enough for a large grid's angles to stay in the cache."""

_Triangle = tuple[Ints, Ints, Floats]  # compressed rows or columns, without the diagonal


class Network:
    def __init__(self, laplacian: "sparse.csc_array[np.float64]") -> None:
        """Raises RuntimeError if the matrix, which includes the machines' ties, is singular."""
        factors = splu(laplacian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1, options={"SymmetricMode": True})
        lower, upper = sparse.tril(factors.L, -1, format="csc"), sparse.triu(factors.U, 1, format="csr")
        self._lower = lower.indptr.astype(np.int64), lower.indices.astype(np.int64), lower.data
        self._upper = upper.indptr.astype(np.int64), upper.indices.astype(np.int64), upper.data
        self._pivots = factors.U.diagonal()
        self._equation = factors.perm_r.astype(np.int64)
        self.row: Ints = factors.perm_c.astype(np.int64)  # of each bus, in what `angles` returns
        self.bus: Ints = np.argsort(self.row)  # of each row

    def angles(self, buses: Ints, power: Floats) -> Floats:
        """A column of angles for each column of power injected at these buses, which may repeat."""
        out = np.zeros((len(self.row), power.shape[1]))
        _solve(self._lower, self._upper, self._pivots, self._equation[buses], np.ascontiguousarray(power), out)
        return out


@kernel
def _add_row(target: Floats, factor: float, source: Floats) -> None:
    for case in range(len(target)):
        target[case] += factor * source[case]


@kernel
def _solve(lower: _Triangle, upper: _Triangle, pivots: Floats, equations: Ints, power: Floats, out: Floats) -> None:
    for i in range(len(equations)):
        _add_row(out[equations[i]], 1.0, power[i])
    edges, others, values = lower
    for i in range(len(out)):
        reached = False  # a transfer across one line reaches few rows on the way down
        for case in range(out.shape[1]):
            reached |= out[i, case] != 0
        for entry in range(edges[i], edges[i + 1] if reached else 0):
            _add_row(out[others[entry]], -values[entry], out[i])
    edges, others, values = upper
    for i in range(len(out) - 1, -1, -1):
        for entry in range(edges[i], edges[i + 1]):
            _add_row(out[i], -values[entry], out[others[entry]])
        for case in range(out.shape[1]):
            out[i, case] /= pivots[i]
