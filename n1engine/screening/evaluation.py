"""From a study to its report. All that this learns goes into the `Carryover` that it is given, and nowhere else."""

import math
import time
from copy import copy
from dataclasses import dataclass, field, replace
from weakref import ref

import numpy as np

from n1engine.contingencies.shard import Shard
from n1engine.linear.responses import Responses
from n1engine.progress import Progress
from n1engine.ranking.order import finished
from n1engine.ranking.report import Accuracy, Report, Seconds
from n1engine.risk.bank import Bank
from n1engine.risk.cross_entropy import cross_entropy
from n1engine.risk.monte_carlo import monte_carlo
from n1engine.risk.proposal import Proposal
from n1engine.risk.quadrature import integrate
from n1engine.risk.safe_duration import SafeDuration, safe_durations
from n1engine.risk.sampler import Pace, Sampler
from n1engine.risk.tally import Tally
from n1engine.screening.rows import Rows
from n1engine.screening.study import Study

_MB = 1 << 20
_FINISHING_STATES = 4  # over which the time after sampling is averaged


@dataclass
class Carryover:
    """What one state leaves for the next."""

    proposal: Proposal | None = None
    pace: Pace | None = None
    finishing_s: float = 0.0  # what follows the sampling
    # The rest holds for one topology. The reference is weak, so that the cache alone decides when its tables go.
    responses: ref[Responses] | None = None
    bank: Bank | None = None
    safe_s: dict[int, SafeDuration] = field(default_factory=dict)

    def copy(self) -> "Carryover":
        """One that can be changed without changing this. It shares the stored curves."""
        return replace(self, bank=copy(self.bank))

    def forget_topology(self) -> None:
        self.responses, self.bank, self.safe_s = None, None, {}


@dataclass(frozen=True)
class Request:
    shard: Shard
    budget_s: float | None
    traces: bool
    progress: Progress
    prepare_s: float
    cached_topology: bool


def evaluate(study: Study, carryover: Carryover, request: Request) -> Report:
    settings, budget_s, began = study.settings, request.budget_s, time.monotonic()
    _move_bank(study, carryover, request.shard)
    sampling_s = math.inf if budget_s is None else max(budget_s - carryover.finishing_s, budget_s / 2)
    tally, samples, simulated = _estimate(study, carryover, request, began + sampling_s)
    estimated = time.monotonic()
    earlier = None if budget_s is None else carryover.safe_s
    carryover.safe_s = safe_durations(study.simulator, tally, settings, carryover.bank, earlier, request.progress)
    searching_s = time.monotonic() - estimated

    rows, ids, in_service = Rows(study, tally, request.traces), study.grid.branches.ids, study.state.branch_in_service
    overall, elements, faults, pairs = rows.overall(), rows.elements(), rows.faults(carryover.safe_s), rows.pairs()
    screen_s = time.monotonic() - began - searching_s
    report = Report(
        grid=study.grid.name,
        status="ok",
        shard=(request.shard.index, request.shard.count),
        moved=request.shard.moved,
        model=settings.model,
        method=settings.method,
        threshold_s=settings.threshold,
        samples=samples,
        simulated=simulated,
        bank_mb=round(carryover.bank.size_bytes / _MB, 1) if carryover.bank else 0.0,
        seconds=Seconds(prepare=request.prepare_s, screen=screen_s, safe_durations=searching_s),
        cached_topology=request.cached_topology,
        accuracy=Accuracy(target_rel_error=settings.rel_error, rel_error=0.0, converged=True),
        overall=overall,
        elements=elements,
        faults=faults,
        pairs=pairs,
        unmonitored=tuple(ids[row] for row in np.flatnonzero(in_service & ~study.monitored).tolist()),
        out_of_service=tuple(ids[row] for row in np.flatnonzero(~in_service).tolist()),
        assumptions=study.assumptions(),
        warnings=study.warnings(),
    )
    report = finished(report, settings)
    carryover.finishing_s += (time.monotonic() - estimated - carryover.finishing_s) / _FINISHING_STATES
    if carryover.bank and carryover.bank.is_due_for_renewal:
        carryover.bank = None
    return report


def _move_bank(study: Study, carryover: Carryover, shard: Shard) -> None:
    settings, responses = study.settings, study.responses
    if not (carryover.responses and carryover.responses() is responses):
        carryover.forget_topology()
        carryover.responses = ref(responses)
    if carryover.bank:
        carryover.bank.follow(study.simulator, study.margins())
    elif _is_banked(study):
        most_bytes = int(settings.bank_mb * _MB / shard.count)
        carryover.bank = Bank(study.simulator, study.margins(), settings.threshold, most_bytes, study.threads)


def _is_banked(study: Study) -> bool:
    """The other methods are there to check this one, and a fixed number of samples is drawn afresh for each state.

    A fault of fixed duration without noise has one trajectory, which decides its level, so is not interpolated.
    """
    settings = study.settings
    is_certain = not study.simulator.is_noisy and any(law.kind == "fixed" for law in study.contingencies.laws)
    return settings.method == "cem" and settings.samples is None and settings.bank_mb > 0 and not is_certain


def _estimate(study: Study, carryover: Carryover, request: Request, deadline: float) -> tuple[Tally, int, int]:
    """The tally, the trajectories behind it, and how many of those were simulated now."""
    settings, progress = study.settings, request.progress
    if settings.method == "quadrature":
        tally, samples = integrate(study.contingencies, study.simulator, settings.threshold, progress)
        return tally, samples, samples
    shards, bank, pace = request.shard.count, carryover.bank, carryover.pace
    sampler = Sampler(study.contingencies, study.simulator, settings, shards, progress, bank, pace)
    if settings.method == "mc":
        tally = monte_carlo(sampler, deadline)
    else:
        tally, carryover.proposal = cross_entropy(sampler, carryover.proposal, deadline)
    carryover.pace = sampler.pace
    return tally, sampler.spent, sampler.simulated
