"""Weighted least squares that sets gross errors aside by their normalised residuals.

With each equation divided by its standard deviation, residuals have the covariance S = I − H (HᵀH)⁻¹ Hᵀ. Random probes
estimate its diagonal, which picks a few suspects; S is then computed exactly among those.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from n1engine.arrays import Flags, Floats

_PROBES, _SUSPECTS, _ROUNDS, _RIVALS = 16, 40, 6, 4
_TIED_WITHIN = 4.0  # in the squared normalised residual: odds of about seven to one
_LEAST_VARIANCE = 1e-7


@lru_cache(maxsize=4)
def _probes(rows: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], (rows, _PROBES))


class Fit:
    """The solution of matrix @ x = value ± 1 over the equations that are kept."""

    def __init__(self, matrix: sparse.csr_array, value: Floats, kept: Flags) -> None:
        self.kept = kept
        # What is set aside keeps a trace of weight, so that no unknown is ever left undetermined.
        weight = np.where(kept, 1.0, 1e-4)
        self._matrix = sparse.csr_array(sparse.diags_array(weight) @ matrix)
        gain = sparse.csc_array(self._matrix.T @ self._matrix)
        self._factors = splu(
            gain, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, panel_size=1, options={"SymmetricMode": True}
        )
        self.x = self._solve(weight * value)
        self._residual = weight * value - self._matrix @ self.x
        self._probes = _probes(1 << len(value).bit_length())[: len(value)]

    def _solve(self, value: Floats) -> Floats:
        return self._inverse(np.asarray(self._matrix.T @ value))

    def _inverse(self, right: Floats) -> Floats:
        if right.ndim == 1:
            return np.asarray(self._factors.solve(right), dtype=float)
        # Given many columns at once, BLAS wakes its threads for each tiny block, and takes ten times as long.
        return np.column_stack([self._factors.solve(column) for column in right.T])

    def spread(self, among: Flags | Floats) -> Floats:
        """The standard deviation that the errors of these equations give each unknown, to about a fifth.

        A number in `among` multiplies that equation's error.
        """
        return np.asarray(np.sqrt(np.mean(self._solve(self._probes * among[:, None]) ** 2, axis=1)))

    def gross_errors(self, testable: Flags, change: Floats, threshold: float) -> dict[int, list[int]]:
        """Equations to set aside, worst first, each with those that could as well be the wrong one.

        `change` is how far each has moved from the last state.
        """
        variance = np.mean((self._probes - self._matrix @ self._solve(self._probes)) ** 2, axis=1)
        rough = abs(self._residual) / np.sqrt(variance + _LEAST_VARIANCE) * (testable & self.kept)
        rows = np.argsort(-rough)[:_SUSPECTS]
        rows = rows[rough[rows] > threshold / 2]
        if not len(rows):
            return {}
        suspects = self._matrix[rows]
        covariance = np.eye(len(rows)) - suspects @ self._inverse(suspects.toarray().T)
        residual, found = self._residual[rows], dict[int, list[int]]()
        least = threshold**2
        while True:
            variance = np.maximum(covariance.diagonal(), _LEAST_VARIANCE)
            score = residual**2 / variance
            if score.max() <= least:
                return found
            # The suspects were picked under the worst error's shadow; far smaller ones wait for the next fit.
            least = max(least, score.max() / 25)
            # Where the meters cannot tell which of them is wrong, it is the one that moved by the error.
            tied = np.flatnonzero(score >= score.max() - _TIED_WITHIN)
            worst = tied[np.argmin(abs(change[rows[tied]] * variance[tied] / residual[tied] - 1))]
            found[int(rows[worst])] = rows[tied[tied != worst]].tolist()
            share = covariance[worst] / variance[worst]
            residual, covariance = residual - share * residual[worst], covariance - np.outer(share, covariance[worst])
            residual[worst] = 0.0


def robust_fit(
    matrix: sparse.csr_array, value: Floats, testable: Flags, last: Floats, threshold: float
) -> tuple[Fit, list[Flags]]:
    """The fit once no testable equation's normalised residual passes the threshold, or after a bounded effort.

    With it come other choices of equations to keep, which the values support at least as well.
    """
    fit, change = Fit(matrix, value, np.ones(len(value), dtype=bool)), value - matrix @ last
    rejected = dict[int, list[int]]()
    for _ in range(_ROUNDS):
        if not (errors := fit.gross_errors(testable, change, threshold)):
            return fit, _rivals(fit.kept, rejected)
        rejected |= errors
        fit = Fit(matrix, value, _without(fit.kept, list(errors)))
    return fit, [*_rivals(fit.kept, rejected), _without(fit.kept, list(fit.gross_errors(testable, change, threshold)))]


def _rivals(kept: Flags, rejected: dict[int, list[int]]) -> list[Flags]:
    """The k-th choice takes back each rejected equation that has a k-th rival, and sets that aside instead."""
    swaps = defaultdict[int, dict[int, int]](dict)
    for row, tied in rejected.items():
        for k, rival in enumerate([each for each in tied if kept[each]][:_RIVALS]):
            swaps[k][row] = rival
    rows = np.arange(len(kept))
    return [_without(kept | np.isin(rows, list(swap)), list(swap.values())) for swap in swaps.values()]


def _without(kept: Flags, rows: list[int]) -> Flags:
    kept = kept.copy()
    kept[rows] = False
    return kept
