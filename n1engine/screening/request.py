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
from n1engine.screening.rows import Rows
from n1engine.screening.study import Study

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

    def new_bank(self, study: Study) -> Bank:
        most_bytes = int(study.settings.bank_mb * MB / self.shard.count)
        return Bank(study.simulator, study.margins(), study.settings.threshold, most_bytes, self.threads)


class Estimate(NamedTuple):
    tally: Tally
    samples: int  # the trajectories behind it
    simulated: int  # those of them that the bank did not hold


def unranked_report(
    study: Study,
    request: Request,
    estimate: Estimate,
    safe_s: dict[int, SafeDuration],
    bank: Bank | None,
    began: float,
    searching_s: float,
    needs_noise: dict[int, bool] | None = None,
) -> Report:
    rows = Rows(study, estimate.tally, request.traces)
    return report_of(
        study,
        request,
        status="ok",
        samples=estimate.samples,
        simulated=estimate.simulated,
        bank_mb=round(bank.size_bytes / MB, 1) if bank else 0.0,
        overall=rows.overall(),
        elements=rows.elements(),
        faults=rows.faults(safe_s, needs_noise or {}),
        pairs=rows.pairs(),
        trips=study.trips.rows(study.state),
        warnings=study.warnings(),
        seconds=Seconds(
            prepare=request.prepare_s, screen=time.monotonic() - began - searching_s, safe_durations=searching_s
        ),
    )


def report_of(study: Study, request: Request, **results: Any) -> Report:
    """These fields, with those that say what was screened, and how."""
    settings, ids, in_service = study.settings, study.grid.branches.ids, study.state.branch_in_service
    return Report(
        grid=study.grid.name,
        shard=(request.shard.index, request.shard.count),
        moved=request.shard.moved,
        fault_kind=settings.fault_kind,
        physics=settings.fault_physics,
        settings=settings.in_force(),
        version=version(),
        grid_options=grid_options(study.grid, study.state),
        model=settings.model,
        method=settings.method,
        threshold_s=settings.threshold,
        cached_topology=request.cached_topology,
        accuracy=Accuracy(target_rel_error=settings.rel_error, rel_error=0.0, converged=True),
        unmonitored=tuple(ids[row] for row in np.flatnonzero(in_service & ~study.monitored).tolist()),
        out_of_service=tuple(ids[row] for row in np.flatnonzero(~in_service).tolist()),
        assumptions=study.assumptions(),
        skipped=study.grid.skipped,
        passed_over=study.grid.passed_over,
        **results,
    )
