"""What is asked of one screening, and the report that answers it."""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from n1engine.contingencies.shard import Shard
from n1engine.progress import Progress
from n1engine.provenance import grid_options, version
from n1engine.ranking.report import Accuracy, Report, Seconds
from n1engine.risk.bank import Bank
from n1engine.risk.safe_duration import SafeDuration
from n1engine.risk.tally import Tally
from n1engine.screening.prepared_state import PreparedState
from n1engine.screening.rows import Rows

MB = 1 << 20


@dataclass(frozen=True)
class Request:
    shard: Shard
    budget_s: float | None
    traces: bool
    progress: Progress
    threads: int
    prepare_s: float
    cached_topology: bool
    target: float | None = None  # faults' risks near this are refined further, to tell which side they are on
    needs_curves: bool = False  # even where a bank would not serve later states

    def new_bank(self, prepared: PreparedState) -> Bank:
        most_bytes = int(prepared.settings.bank_mb * MB / self.shard.count)
        return Bank(prepared.simulator, prepared.margins(), prepared.settings.threshold, most_bytes, self.threads)


class Estimate(NamedTuple):
    tally: Tally
    samples: int  # the trajectories behind it
    simulated: int  # those of them that the bank did not hold


def unranked_report(
    prepared: PreparedState,
    request: Request,
    estimate: Estimate,
    safe_s: dict[int, SafeDuration],
    bank: Bank | None,
    began: float,
    searching_s: float,
    needs_noise: dict[int, bool] | None = None,
) -> Report:
    rows = Rows(prepared, estimate.tally, request.traces)
    return report_of(
        prepared,
        request,
        status="ok",
        samples=estimate.samples,
        simulated=estimate.simulated,
        bank_mb=round(bank.size_bytes / MB, 1) if bank else 0.0,
        overall=rows.overall(),
        elements=rows.elements(),
        faults=rows.faults(safe_s, needs_noise or {}),
        pairs=rows.pairs(),
        trips=prepared.trips.rows(prepared.state),
        warnings=prepared.warnings(),
        seconds=Seconds(
            prepare=request.prepare_s, screen=time.monotonic() - began - searching_s, safe_durations=searching_s
        ),
    )


def report_of(prepared: PreparedState, request: Request, **results: Any) -> Report:
    """These fields, with those that say what was screened, and how."""
    settings, ids, in_service = prepared.settings, prepared.grid.branches.ids, prepared.state.branch_in_service
    return Report(
        grid=prepared.grid.name,
        shard=(request.shard.index, request.shard.count),
        moved=request.shard.moved,
        fault_kind=settings.fault_kind,
        physics=settings.fault_physics,
        settings=settings.in_force(),
        version=version(),
        grid_options=grid_options(prepared.grid, prepared.state),
        model=settings.model,
        method=settings.method,
        threshold_s=settings.threshold,
        cached_topology=request.cached_topology,
        accuracy=Accuracy(target_rel_error=settings.rel_error, rel_error=0.0, converged=True),
        unmonitored=tuple(ids[row] for row in np.flatnonzero(in_service & ~prepared.monitored).tolist()),
        out_of_service=tuple(ids[row] for row in np.flatnonzero(~in_service).tolist()),
        assumptions=prepared.assumptions(),
        skipped=prepared.grid.skipped,
        passed_over=prepared.grid.passed_over,
        **results,
    )
