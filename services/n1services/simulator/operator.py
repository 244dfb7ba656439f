"""A simulated operator, who makes the moves of the standing advice and does nothing else."""

from dataclasses import replace

import numpy as np

from n1engine.grid import Grid, Operation
from n1schemas import GridAdvice


class Operator:
    def __init__(self, grid: Grid, ramp_s: float) -> None:
        self._buses, self._ramp_s = grid.buses.ids, ramp_s
        self._begun: list[tuple[float, GridAdvice]] = []

    def follow(self, advice: GridAdvice, now: float) -> bool:
        """Begins a plan that is new, once the last one is carried out. Returns whether it did."""
        is_busy = any(now < since + self._ramp_s or each.plan_id == advice.plan_id for since, each in self._begun)
        if is_busy or not advice.moves or now >= advice.expires.timestamp():
            return False
        self._begun.append((now, advice))
        return True

    def redispatched(self, operation: Operation, now: float) -> Operation:
        change_mw = np.zeros(len(self._buses))
        for since, advice in self._begun:
            for move in advice.moves:
                change_mw[self._buses.index(move.bus)] += move.change_mw * min(1.0, (now - since) / self._ramp_s)
        return replace(operation, injection_mw=operation.injection_mw + change_mw)
