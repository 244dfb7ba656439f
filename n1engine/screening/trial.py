"""Screenings of trial dispatches, which also hand over what a search needs to improve on them."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from n1engine.contingencies.shard import Shard
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.progress import Progress, no_progress
from n1engine.ranking.report import Report
from n1engine.risk.bank import Bank
from n1engine.screening.prepared_state import PreparedState, check_state
from n1engine.screening.request import Request
from n1engine.screening.screener import Screener
from n1engine.settings import Settings

_LEAST_BANK_MB = 256.0


class Trial(NamedTuple):
    report: Report
    prepared: PreparedState
    bank: Bank | None


class TrialScreener(Screener):
    def __init__(self, grid: Grid, settings: Settings, target: float) -> None:
        """Whatever the settings say, it samples into a bank, and enough to tell each risk from the target."""
        needs = {
            "method": "cem",
            "samples": None,
            "bank_mb": max(settings.bank_mb, _LEAST_BANK_MB),
            "warning": min(settings.warning, target),
            "floor": max(settings.floor, target / 4),
            "safe_durations": "none",
        }
        super().__init__(grid, settings.model_copy(update=needs))
        self._target = target

    def trial(self, state: State, needs_curves: bool = False, progress: Progress = no_progress) -> Trial:
        check_state(self.grid, state)
        cached = self._screening.prepare(state, keep=True)
        request = Request(Shard(), None, False, progress, self._threads, 0.0, cached, self._target, needs_curves)
        try:
            report = self._screening.evaluate(state, self.settings, request, keep=True)
        except BaseException:
            self._screening.forget_topology()  # the bank may be half moved
            raise
        return Trial(report, self._prepared(state), copy(self._screening.carryover.bank))

    def afresh(self) -> Self:
        """One with other random numbers and no trajectories. It shares only what is prepared for each topology."""
        other = copy(self)
        other.settings = self.settings.model_copy(update={"seed": (self.settings.seed + 1) % 2**63})
        other._screening = self._screening.afresh()
        return other

    def prepared_for_all(self, state: State) -> PreparedState:
        """With no flow on the overloaded branches, so that they count too."""
        return self._prepared(
            replace(state, flow_mw=np.where(np.abs(state.flow_mw) > state.limit_mw, 0, state.flow_mw))
        )
