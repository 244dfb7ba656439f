"""Reactive flows and voltages by weighted least squares."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from n1engine.arrays import Flags, Floats, Ints
from n1engine.fusion.least_squares import Fit, robust_fit
from n1engine.fusion.reactive_equations import SETPOINT_PU, ReactiveEquations
from n1engine.grid import Grid

_PASSES, _SETTLED_WITHIN, _SETTLED_U = 10, 0.01, 0.01
_U_RANGE, _MOST_LOADING = (0.1, 4.0), 10.0  # of the iterations, where readings have no solution
_ASSUMPTIONS_COUNT = 0.1  # what is only assumed must not decide which of two meters is wrong
# Of its range: how far a short branch's flow is expected to be from the usual one. Between two generators nothing else
# bounds it, and the noise of their voltage meters would load it to its rating.
_FLOWS_WITHIN = 0.25

Rows = tuple[Ints, Floats, Floats]  # rows of the equations, values and deviations


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    has_settled: bool
    predicted: Floats  # by row of the equations: what a reading of it would show
    voltage_pu: Floats
    end_mw: Floats  # first and second ends × branches, like the next three
    end_mvar: Floats
    apparent_mva: Floats
    current_mva: Floats  # the power that the current would carry at 1 pu

    @property
    def loading_mva(self) -> Floats:
        return np.asarray(np.maximum(self.apparent_mva, self.current_mva).max(axis=0))


class ReactiveFit:
    """The equations of some readings, followed by the priors and the branches' laws."""

    def __init__(
        self, grid: Grid, equations: ReactiveEquations, size_mw: Floats, readings: Rows, usual: Solution | None
    ) -> None:
        """`usual` is the solution without any reading."""
        self._grid, self._equations, self._size_mw, self.count = grid, equations, size_mw, len(readings[0])
        first = equations.first
        is_read = np.isin(np.arange(first[3] + equations.voltages.stop), readings[0])
        parts = [readings, equations.priors(is_read[equations.voltages], is_read[first[3] :])]
        if usual and usual.has_settled:
            within_mvar = _FLOWS_WITHIN * size_mw
            short = np.flatnonzero(SETPOINT_PU * grid.base_mva > within_mvar * abs(grid.branches.reactance_pu))
            parts.append((first[1] + short, usual.end_mvar[0, short], within_mvar[short]))
        self._rows, self._value, self.sigma = (np.concatenate(each) for each in zip(*parts, strict=True))
        self.kept: Flags = np.ones(len(self._rows) + len(size_mw), dtype=bool)

    def settle(self, x: Floats) -> Solution:
        """Over the equations that are kept."""
        equations, has_settled = self._equations, False
        for _ in range(_PASSES):
            self._fit = Fit(*self._system(x), self.kept)
            step, x = abs(self._fit.x - x), self._fit.x.copy()
            x[equations.voltages] = x[equations.voltages].clip(*_U_RANGE)
            x[equations.flows] = x[equations.flows].clip(-_MOST_LOADING * self._size_mw, _MOST_LOADING * self._size_mw)
            has_settled = (step[equations.flows] <= _SETTLED_WITHIN * self._size_mw).all().item()
            if has_settled := has_settled and step[equations.voltages].max() <= _SETTLED_U:
                break
        return self._solution(x, has_settled)

    def without_gross_errors(self, threshold: float) -> tuple[Solution, list[Solution]]:
        """With the solutions in which others are set aside instead, where the readings cannot tell which is wrong."""
        start, everything = self._equations.start, np.ones_like(self.kept)
        solution, rivals = self.settle(start), list[Solution]()
        if not self.count:
            return solution, rivals
        weight = np.ones(len(everything))
        weight[self.count : len(self._rows)] = _ASSUMPTIONS_COUNT
        weight[self.count + np.flatnonzero(self._equations.is_empty)] = 1
        for _ in range(2):
            matrix, values = self._system(solution.x, weight)
            fit, choices = robust_fit(matrix, values, everything, start, threshold)
            rivals = [self._solution(Fit(matrix, values, kept).x, False) for kept in choices]
            if np.array_equal(fit.kept, self.kept):
                break
            self.kept = fit.kept
            solution = self.settle(start)
        return solution, rivals

    def spread_mvar(self, errors: Floats | None = None) -> Floats:
        """The deviation of each flow that these errors of the readings cause; by default, that of all equations."""
        scale = np.ones(len(self.kept))
        if errors is not None:
            scale = np.concatenate([errors / self._deviation[: self.count], np.zeros(len(scale) - self.count)])
        return self._fit.spread(scale)[self._equations.flows]

    def _system(self, x: Floats, weight: Floats | float = 1.0) -> tuple[sparse.csr_array, Floats]:
        model, rows = self._equations.around(x), self._rows
        self._deviation = np.concatenate([np.hypot(self.sigma, model.sigma[rows]), model.laws.sigma])
        matrix, scale = (
            sparse.csr_array(sparse.vstack([model.matrix[rows], model.laws.matrix])),
            weight / self._deviation,
        )
        matrix.data *= np.repeat(scale, np.diff(matrix.indptr))
        return matrix, np.concatenate([self._value - model.offset[rows], model.laws.value]) * scale

    def _solution(self, x: Floats, has_settled: bool) -> Solution:
        model, first, branches = self._equations.around(x), self._equations.first, self._grid.branches
        predicted = np.asarray(model.matrix @ x + model.offset)
        voltage_pu = np.sqrt(np.maximum(x[self._equations.voltages], 0.01))
        end_mvar = predicted[first[1] : first[3]].reshape(2, -1)
        apparent = np.hypot(model.end_mw, end_mvar)
        current = apparent / voltage_pu[np.array([branches.from_bus, branches.to_bus])]
        return Solution(x, has_settled, predicted, voltage_pu, model.end_mw, end_mvar, apparent, current)
