"""The linear program: the cheapest balanced changes that meet the constraints, or come nearest to it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from n1engine.advice.cuts import Cut, Key
from n1engine.advice.movable import STEP_MW, Movable
from n1engine.advice.result import CAUSES
from n1engine.arrays import Flags, Floats, Ints, sums

# Prices for each MW, as multiples of the dearest generator's.
_SHEDDING = 200.0
_BREACH = 1e5  # so high that a constraint is left unmet only if nothing can meet it
_PARTIAL = 20.0  # for such a one: what is still worth moving to come nearer
_MET_MW = 1e-3
_INFEASIBLE = 2  # linprog's status
# With or without presolve. The quickest may break down where earlier causes leave next to no room.
_METHODS: tuple[tuple[Literal["highs-ds", "highs-ipm"], bool], ...] = ("highs-ds", False), ("highs-ipm", True)
_ADDED_AT_ONCE = 50  # constraints; few of them ever bind
_FEWER_MOVES = 1.04  # by how much the cost may grow for the sake of fewer moves
_MOST_TRIED = 40  # moves that it tries to do without
_HARDLY = 10.0  # MW moved for each MW of relief, from which the generators hardly affect an element
_MOST_COSTLY = 4  # elements


class _Unsolved(RuntimeError):
    pass


class Solution(NamedTuple):
    change_mw: Floats
    price: float  # its cost, with shedding at the price that makes it the last resort
    unmet: tuple[Key, ...]


class Costly(NamedTuple):
    """A few elements that the generators hardly affect, and for whose sake most of a plan is made."""

    elements: tuple[int, ...]
    relief_mw: float  # the most that any of them needs
    whole_mw: float
    rest_mw: float  # without them


class Program:
    """`flow_mw` are the flows after the changes `at_mw`."""

    def __init__(self, movable: Movable, cuts: Sequence[Cut], flow_mw: Floats, at_mw: Floats) -> None:
        self._movable, self._keys = movable, [cut.key for cut in cuts]
        edges = np.cumsum([0, *(len(cut.rows) for cut in cuts)])
        entries = np.concatenate([cut.coefficients for cut in cuts]), np.concatenate([cut.rows for cut in cuts]), edges
        self._on_flows = sparse.csr_array(entries, shape=(len(cuts), len(flow_mw)))
        unmoved_mw = flow_mw - movable.shift_factors @ at_mw
        self._spare_mw = np.array([cut.limit_mw for cut in cuts]) - self._on_flows @ unmoved_mw
        costs, is_load = np.array([movable.up_cost, movable.down_cost]), movable.is_load
        costs = np.maximum(costs / max(costs[:, ~is_load].max(initial=0), 1e-9), 1e-4)  # nothing moves for nothing
        costs[0, is_load] *= _SHEDDING / costs[0, is_load].min(initial=np.inf)
        self._costs, self._full_breach = costs, _BREACH * costs.max(initial=1) ** 0.5
        self._breach, self._most_breach_mw = np.full(len(cuts), self._full_breach), np.full(len(cuts), np.inf)
        self._is_active, self._duals = np.zeros(len(cuts), bool), np.zeros(len(cuts))

    def solve(self) -> Solution:
        free = (self._movable.up_mw > 0) | (self._movable.down_mw > 0)
        change_mw, objective = self._cheapest(free)
        if (unmet := self._excess_mw(change_mw) > _MET_MW).any():
            change_mw, objective, unmet = self._nearest(free)
        change_mw = self._with_fewer_moves(change_mw, objective + (_FEWER_MOVES - 1) * self._price(change_mw))
        keys = tuple(self._keys[row] for row in np.flatnonzero(unmet).tolist())
        return Solution(self._rounded(change_mw), self._price(change_mw), keys)

    def costly(self) -> Costly | None:
        """Drops constraints, by what their dual values say they cost, until half of the MW are spared. Call it last."""
        free = (self._movable.up_mw > 0) | (self._movable.down_mw > 0)
        elements, needed_mw = np.array([key.element for key in self._keys]), np.maximum(-self._spare_mw, 0)
        whole_mw, dropped, relief_mw = float(np.maximum(self._if_solvable(free)[0], 0).sum()), list[int](), 0.0
        while len(dropped) < _MOST_COSTLY and (worth := self._duals * needed_mw * (elements >= 0)).any():
            dropped.append(int(sums(np.maximum(elements, 0), worth).argmax()))
            own = elements == dropped[-1]
            relief_mw = max(relief_mw, float(needed_mw[own].max()))
            if whole_mw < _HARDLY * relief_mw:
                break
            self._breach[own], self._is_active[own] = 0, False
            change_mw, objective = self._if_solvable(free)
            if objective < np.inf and (rest_mw := float(np.maximum(change_mw, 0).sum())) <= whole_mw / 2:
                return Costly(tuple(dropped), relief_mw, whole_mw, rest_mw)
        return None

    def _nearest(self, free: Flags) -> tuple[Floats, float, Flags]:
        """Meets the causes in their order, each at no loss to those before. Also gives what stays unmet."""
        causes, unmet = np.array([key.cause for key in self._keys]), np.zeros(len(self._keys), bool)
        # No branch is overloaded, or loaded further beyond its limit, to relieve another.
        self._most_breach_mw = np.where(causes == "overload", np.maximum(-self._spare_mw, 0), np.inf)
        self._breach[:], self._is_active[:] = 0, False
        for cause in (each for each in CAUSES if each in causes):
            own = causes == cause
            self._breach[own] = self._full_breach
            change_mw, objective = self._cheapest(free)
            if (stuck := own & (self._excess_mw(change_mw) > _MET_MW)).any():
                # Load is shed for what that cannot mend only if it is a present overload.
                self._breach[stuck] = _PARTIAL * (self._costs.max(initial=1) if cause == "overload" else 1)
                change_mw, objective = self._cheapest(free)
            unmet |= stuck
            self._most_breach_mw[own] = np.maximum(self._excess_mw(change_mw)[own], 0) + _MET_MW
        return change_mw, objective, unmet

    def _price(self, change_mw: Floats) -> float:
        return float(self._costs[0] @ np.maximum(change_mw, 0) + self._costs[1] @ np.maximum(-change_mw, 0))

    def _excess_mw(self, change_mw: Floats) -> Floats:
        return np.asarray(self._on_flows @ (self._movable.shift_factors @ change_mw) - self._spare_mw)

    def _cheapest(self, free: Flags) -> tuple[Floats, float]:
        """Constraints that have a price join the program as its solutions breach them."""
        columns = np.flatnonzero(free)
        change_mw, objective = self._of_active(columns)
        while objective < np.inf:
            excess_mw = self._excess_mw(change_mw)
            if not len(rows := np.flatnonzero((excess_mw > _MET_MW) & ~self._is_active & (self._breach > 0))):
                break
            rows = rows[np.argsort(-excess_mw[rows], kind="stable")]
            worst_of_each = np.sort(np.unique([self._keys[row].element for row in rows], return_index=True)[1])
            self._is_active[rows[worst_of_each[:_ADDED_AT_ONCE]]] = self._is_active[rows[: _ADDED_AT_ONCE // 2]] = True
            change_mw, objective = self._of_active(columns)
        return change_mw, objective

    def _if_solvable(self, free: Flags) -> tuple[Floats, float]:
        """For what a plan can do without."""
        try:
            return self._cheapest(free)
        except _Unsolved:
            return np.zeros(len(free)), np.inf

    def _of_active(self, columns: Ints) -> tuple[Floats, float]:
        """The variables are the raises, the lowerings, and by how much each constraint is breached."""
        movable, rows, change_mw = self._movable, np.flatnonzero(self._is_active), np.zeros(len(self._movable.bus))
        self._duals[:] = 0
        if not len(rows):
            return change_mw, 0.0
        effects = self._on_flows[rows] @ movable.shift_factors[:, columns]
        islands = np.unique(movable.island[columns])[:, None] == movable.island[columns]
        most_mw = np.concatenate([movable.up_mw[columns], movable.down_mw[columns], self._most_breach_mw[rows]])
        for method, presolve in _METHODS:
            found = linprog(
                np.concatenate([*self._costs[:, columns], self._breach[rows]]),
                np.hstack([effects, -effects, -np.eye(len(rows))]),
                self._spare_mw[rows],
                np.hstack([1.0 * islands, -1.0 * islands, np.zeros((len(islands), len(rows)))]),
                np.zeros(len(islands)),
                [(0, most) for most in most_mw.tolist()],
                method=method,
                options={"presolve": presolve},
            )
            if found.status == _INFEASIBLE:  # without a move that an earlier cause needs
                return change_mw, np.inf
            if found.success:
                break
        if not found.success or found.x is None or found.fun is None:
            raise _Unsolved(f"HiGHS did not solve the program: {found.message}")
        change_mw[columns] = found.x[: len(columns)] - found.x[len(columns) : 2 * len(columns)]
        self._duals[rows] = -found.ineqlin.marginals
        return change_mw, float(found.fun)

    def _with_fewer_moves(self, change_mw: Floats, most: float) -> Floats:
        """Do without the smallest moves, one after another, while the others can make up for them."""
        is_tried = np.zeros(len(change_mw), bool)
        for _ in range(_MOST_TRIED):
            free = np.abs(change_mw) > 1e-6
            if free.sum() <= 2 or not len(rows := np.flatnonzero(free & ~is_tried)):
                break
            smallest = rows[np.abs(change_mw[rows]).argmin()]
            is_tried[smallest], free[smallest] = True, False
            without_mw, objective = self._if_solvable(free)
            change_mw = without_mw if objective <= most else change_mw
        return change_mw

    def _rounded(self, change_mw: Floats) -> Floats:
        """To whole steps that still balance in each island."""
        movable, steps = self._movable, np.round(change_mw / STEP_MW)
        for island, surplus in enumerate(sums(movable.island, steps).tolist()):
            if surplus:  # the largest move in that direction gives way, which no limit can forbid
                steps[np.where(movable.island == island, steps * np.sign(surplus), 0).argmax()] -= surplus
        return np.asarray(steps * STEP_MW)
