"""States screened one after another in the linear model."""

import math
import time
from copy import copy
from dataclasses import dataclass, field, replace
from weakref import ref

from n1engine.contingencies.shard import Shard
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.cache import ResponseCache
from n1engine.linear.responses import Responses
from n1engine.progress import Progress
from n1engine.ranking.order import finished
from n1engine.ranking.report import Report
from n1engine.risk.events import FAULT
from n1engine.risk.safe_duration import SafeDuration, safe_durations
from n1engine.screening.estimation import Carryover, estimate
from n1engine.screening.linear_state import LinearState
from n1engine.screening.noise_check import NoiseCheck, noise_checks
from n1engine.screening.request import Request, unranked_report
from n1engine.screening.trips import TripChecks
from n1engine.settings import Settings, uses_bank

_FINISHING_STATES = 4  # over which the time after sampling is averaged


@dataclass
class LinearCarryover(Carryover):
    finishing_s: float = 0.0  # what follows the sampling
    # The rest holds for one topology. The reference is weak, so that the cache alone decides when its tables go.
    responses: ref[Responses] | None = None
    safe_s: dict[int, SafeDuration] = field(default_factory=dict)
    noise: dict[int, NoiseCheck] = field(default_factory=dict)

    def forget_topology(self) -> None:
        self.responses, self.bank, self.safe_s, self.noise = None, None, {}, {}


class LinearScreening:
    """Without `keep`, a state is none of the stream: it reads what the stream has left, and changes none of it."""

    def __init__(self, grid: Grid, settings: Settings, shard: Shard, threads: int, progress: Progress) -> None:
        self._grid, self._threads, self._cache = grid, threads, ResponseCache(grid, settings, shard, threads, progress)
        self.trips, self.carryover = TripChecks(grid, shard, settings.kind, threads), LinearCarryover()

    def forget_topology(self) -> None:
        self.carryover.forget_topology()

    def afresh(self) -> "LinearScreening":
        """One that carries nothing over, but shares what is prepared for each topology."""
        other = copy(self)
        other.carryover = LinearCarryover()
        return other

    def prepare(self, state: State, keep: bool) -> bool:
        """Returns whether the topology was prepared already."""
        if keep and not self._cache.holds(state):
            self.forget_topology()  # preparing needs the memory
        cached = self._cache.responses_of(state, keep)[2]
        self.trips.of(state, keep)
        return cached

    def prepared(self, state: State, settings: Settings, keep: bool) -> LinearState:
        linearisation, responses, _ = self._cache.responses_of(state, keep)
        trips = self.trips.of(state, keep)
        return LinearState(self._grid, state, settings, trips, linearisation, responses, self._threads)

    def evaluate(self, state: State, settings: Settings, request: Request, keep: bool) -> Report:
        began, budget_s, prepared = time.monotonic(), request.budget_s, self.prepared(state, settings, keep)
        # A copy shares the stored curves.
        carryover = self.carryover if keep else replace(self.carryover, bank=copy(self.carryover.bank))
        _move_bank(prepared, carryover, request)
        sampling_s = math.inf if budget_s is None else max(budget_s - carryover.finishing_s, budget_s / 2)
        found = estimate(prepared, carryover, request, began + sampling_s)
        estimated, earlier = time.monotonic(), None if budget_s is None else carryover.safe_s
        bank = carryover.bank
        carryover.safe_s = safe_durations(prepared.simulator, found.tally, settings, bank, earlier, request.progress)
        risks = found.tally.by_fault(FAULT).probability
        carryover.noise = noise_checks(prepared, risks, carryover.noise, budget_s is not None)
        needs_noise = {fault: check.needs_noise for fault, check in carryover.noise.items()}
        searching_s = time.monotonic() - estimated
        report = unranked_report(prepared, request, found, carryover.safe_s, bank, began, searching_s, needs_noise)
        report = finished(report, settings)
        carryover.finishing_s += (time.monotonic() - estimated - carryover.finishing_s) / _FINISHING_STATES
        if bank and bank.is_due_for_renewal:
            carryover.bank = None
        return report


def _move_bank(prepared: LinearState, carryover: LinearCarryover, request: Request) -> None:
    responses = prepared.simulator.responses
    if not (carryover.responses and carryover.responses() is responses):
        carryover.forget_topology()
        carryover.responses = ref(responses)
    if carryover.bank:
        carryover.bank.move_to(prepared.simulator, prepared.margins())
        carryover.bank.drop(carryover.bank.uncovered)
        return
    # A fault of fixed duration without noise has one trajectory, which decides its level, so is not interpolated.
    is_certain = not prepared.simulator.is_noisy and any(law.fixed_s for law in prepared.contingencies.laws)
    if uses_bank(prepared.settings) and (request.needs_curves or not is_certain):
        carryover.bank = request.new_bank(prepared)
