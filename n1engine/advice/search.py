"""One search: solve the linear program, screen its plan, refine the constraints, and verify the best plan afresh.

The constraints are tangents, taken again at each plan until it holds and gets no cheaper. Risk is not convex in the
flows, so the plan is the least nearby, which need not be the least of all.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from n1engine.advice.cuts import WITHIN, Cut, Key, overload_cuts, trip_cuts
from n1engine.advice.movable import Movable
from n1engine.advice.problems import Findings
from n1engine.advice.program import Costly, Program, Solution
from n1engine.advice.risk_cuts import risk_cuts
from n1engine.arrays import Floats
from n1engine.errors import NoSolutionError
from n1engine.progress import Progress
from n1engine.screening.trial import Trial, TrialScreener

AIM = 0.8  # of the target, which leaves room for the sampling errors of the search and of the verification
_ACCEPTED = 0.92  # likewise: a plan below this is worth verifying
_LOWER_AIM = 0.9  # after each plan that fails its verification
_RELIEF = 0.9  # of its limit, to which an overloaded branch is first brought: just under it, every fault would alert
_WORTH_A_ROUND = 0.97  # of the last plan's price
_ALIKE = 0.25  # of a plan's MW: by how much a program's may differ and still explain it
_FREE_ROUNDS = 6  # after which constraints are only added, so that the search cannot go round in circles
_MOST_ROUNDS, _MOST_VERIFICATIONS = 16, 4


class Plan(NamedTuple):
    change_mw: Floats
    price: float
    findings: Findings

    def rank(self) -> tuple[float, ...]:
        """The lower the better."""
        present, *others = self.findings.severity
        return present, self.findings.not_assessed, *others, self.price


class Search:
    def __init__(
        self,
        screeners: Sequence[TrialScreener],
        movable: Movable,
        target: float,
        trips: bool,
        progress: Progress,
        headroom: float = 0.0,
    ) -> None:
        self._screeners, self._movable, self._progress = screeners, movable, progress
        self._target, self._trips, self._aim, self._round = target, trips, AIM * target, 0
        self._headroom, self._stage = headroom, ("Screening", 0, 0)
        self.cuts: dict[Key, Cut] = {}
        self.newest_cuts: list[Cut] = []  # of the faults
        self.unmet: tuple[Key, ...] = ()
        self._trials: list[Trial] = []
        self._program: Program | None = None
        self.before = self._last = self._screen(np.zeros(len(movable.bus)), 0.0)

    def run(self, hints: Sequence[Cut] = ()) -> Plan:
        """The best plan, with the findings of its verification. Without one that helps, the state as it is.

        `hints` are the `newest_cuts` of an earlier search. They guide the first round only.
        """
        best = self.before
        if not any(best.findings.severity):
            return best
        for attempt in range(_MOST_VERIFICATIONS):
            plan = self._plan(() if attempt else hints, replaces=not attempt)
            if not plan.change_mw.any():
                break
            self._begin("Verifying the plan")
            self._screeners = [screener.afresh() for screener in self._screeners]
            verified = self._screen(plan.change_mw, plan.price, verifies=True)
            best = min(best, verified, key=Plan.rank)
            if not any(verified.findings.severity) or any(plan.findings.severity):
                break
            self._aim *= _LOWER_AIM
            if not all(trial.bank for trial in self._trials):
                self._screen(plan.change_mw, plan.price)
        return best

    def costly(self, plan: Plan) -> Costly | None:
        """By the last program, if that is about this plan."""
        total_mw = np.maximum(plan.change_mw, 0).sum()
        found = self._program.costly() if self._program and total_mw else None
        return found if found and abs(found.whole_mw - total_mw) <= _ALIKE * total_mw else None

    def refine(self, replaces: bool = True) -> None:
        """Add the constraints that the last screening gives."""
        prepared_states = [trial.prepared for trial in self._trials]
        for prepared in prepared_states:
            most = min(WITHIN, 1 - self._headroom)
            within = np.where(prepared.overloaded, min(_RELIEF, most), most) if self._last is self.before else most
            self._add(overload_cuts(prepared, within))
        if self._trips:
            self._add(trip_cuts(prepared_states[0]))
        self.newest_cuts = []
        for trial in self._trials:
            # A trip's risk is 0 or 1, so a lower aim gives it no margin.
            headroom = self._headroom * (trial.prepared.settings.fault_kind == "trip")
            cuts = list(risk_cuts(trial, self._aim, headroom))
            self.newest_cuts += [cut for cut in cuts if cut.key.element >= 0]
            if replaces:
                self._drop_disproved(trial, cuts)
            else:
                cuts = [cut._replace(key=cut.key._replace(variant=(*cut.key.variant, self._round))) for cut in cuts]
            self._add(cuts)

    def _plan(self, hints: Sequence[Cut], replaces: bool) -> Plan:
        plans: list[Plan] = []
        for count in range(_MOST_ROUNDS):
            self._round += 1
            self._begin("Seeking a redispatch", count)
            self.refine(replaces and count < _FREE_ROUNDS)
            last, flow_mw = self._last, self._trials[0].prepared.state.flow_mw
            cuts = [*self.cuts.values(), *(() if count else hints)]
            self._program = Program(self._movable, cuts, flow_mw, last.change_mw)
            found = self._program.solve()
            self.unmet, moved_mw = found.unmet, np.abs(found.change_mw - last.change_mw).sum()
            # Trips that cannot be mended do not end the work on overloads and faults.
            is_stuck = any(key.cause != "trip" or not any(last.findings.severity[:2]) for key in found.unmet)
            is_settled = is_stuck and moved_mw <= (1 - _WORTH_A_ROUND) * np.abs(last.change_mw).sum()
            is_good = self._is_acceptable(last) and found.price >= _WORTH_A_ROUND * last.price
            if (plans and (is_settled or is_good)) or not moved_mw or not (plan := self._try(found)):
                break
            plans.append(plan)
        return min([plan for plan in plans if self._is_acceptable(plan)] or plans or [self.before], key=Plan.rank)

    def _is_acceptable(self, plan: Plan) -> bool:
        return not any(plan.findings.severity) and plan.findings.highest_risk() < _ACCEPTED * self._target

    def _try(self, found: Solution) -> Plan | None:
        """A plan that has no AC power flow ends the search."""
        try:
            return self._screen(found.change_mw, found.price)
        except NoSolutionError:
            return None

    def _screen(self, change_mw: Floats, price: float, verifies: bool = False) -> Plan:
        state = self._movable.moved(change_mw)
        self._trials = [screener.trial(state, not verifies, self._still_at_work) for screener in self._screeners]
        reports = [trial.report for trial in self._trials]
        self._last = Plan(change_mw, price, Findings(reports, self._target, self._trips))
        return self._last

    def _begin(self, stage: str, count: int = 0) -> None:
        self._stage = stage, count, 0
        self._progress(*self._stage)

    def _still_at_work(self, *_: object) -> None:
        """So that a caller can abandon the search in the midst of a screening, by raising."""
        self._progress(*self._stage)

    def _add(self, cuts: Iterable[Cut]) -> None:
        self.cuts |= {cut.key: cut for cut in cuts}

    def _drop_disproved(self, trial: Trial, new: list[Cut]) -> None:
        """A tangent from far away may forbid flows at which its fault has turned out to be below the aim."""
        flow_mw, kind = trial.prepared.state.flow_mw, trial.prepared.settings.fault_kind
        if trial.prepared.overloaded.any():  # the risks leave those out
            return
        below = {cut.key.fault for cut in new} - {cut.key.fault for cut in new if cut.excess_mw(flow_mw) > 0}
        for key, cut in list(self.cuts.items()):
            if key.fault_kind == kind and key.element >= 0 and key.fault in below and cut.excess_mw(flow_mw) > 0:
                del self.cuts[key]
