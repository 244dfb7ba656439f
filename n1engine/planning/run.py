"""A study from its first state to its report."""

import time
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from n1engine.errors import InputError
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.planning.analysis import Analysis
from n1engine.planning.batches import batches_of
from n1engine.planning.changes import Model
from n1engine.planning.checkpoint import Checkpoint
from n1engine.planning.hours import screen_hours
from n1engine.planning.options import STUDY_DEFAULTS, StudyOptions
from n1engine.planning.profile import read_profile
from n1engine.planning.reinforcement import Yearly
from n1engine.planning.screen_batch import UNMONITORED
from n1engine.planning.sensitivity import Leading, all_faults
from n1engine.planning.summaries import Summaries
from n1engine.planning.timeline import Timeline
from n1engine.planning.totals import ELEMENTS, FAULTS
from n1engine.planning.warning_texts import warnings_of
from n1engine.planning.workers import Workers
from n1engine.progress import Progress, no_progress, status_line
from n1engine.provenance import grid_options, version
from n1engine.ranking.study_report import BranchSummary, FaultSummary, StudyReport
from n1engine.readers.load import GridSource, as_grid
from n1engine.screening.prepared_state import assumptions_of
from n1engine.screening.warm_up import warm_up
from n1engine.settings import Settings

_WORTH_PROCESSES = 100  # states


def study(grid: Grid | GridSource, profile: Any, *, progress: Progress | bool = True, **settings: Any) -> StudyReport:
    """Screen every state of a profile, on all cores. An interrupted call goes on where it stopped when it is repeated.

    Keywords are the fields of `Settings` and `GridOptions`, and `more_rating`, `faster_clearing`, `leading`,
    `sensitivity` and `resume`, and `outages` and `timezone` as in `read_profile`. A terminal or a notebook is shown
    how far it has come, unless `progress` is False or a function of (stage, done, total).
    """
    outages, timezone = settings.pop("outages", None), settings.pop("timezone", None)
    options = StudyOptions(**{name: settings.pop(name) for name in StudyOptions.model_fields if name in settings})
    grid, settings = as_grid(grid, settings)
    checked = Settings(**settings)  # before the profile, which may take long to read
    with status_line() as shown:
        heard = progress if callable(progress) else no_progress if progress is False else shown
        return run_study(grid, _timeline(grid, profile, outages, timezone), checked, options, heard)


def state_at(
    grid: Grid | GridSource, profile: Any, time: object, *, outages: Any = None, timezone: str | None = None
) -> State:
    """The state of a profile at one of the times that its study gives, for `screen` or `advise`."""
    timeline = _timeline(as_grid(grid, {})[0], profile, outages, timezone)
    wanted = time.isoformat() if hasattr(time, "isoformat") else str(time)
    for place in range(len(timeline)):
        if (period := timeline.period(place)).time == wanted or _is_same_time(period.time, wanted):
            if period.state is None:
                raise InputError(f"{timeline.name}, time {wanted}", period.reason or "", "Choose another time")
            return period.state
    example = timeline.period(0).time
    raise InputError(timeline.name, f"no state begins at {wanted}", f"Write it as the study does, like {example}")


def _is_same_time(label: str, wanted: str) -> bool:
    """A summary leaves out the seconds, and a DataFrame gives a year with summer time in UTC."""
    try:
        first, second = datetime.fromisoformat(label), datetime.fromisoformat(wanted)
    except ValueError:
        return False
    return (first if second.tzinfo else first.replace(tzinfo=None)) == second


def _timeline(grid: Grid, profile: Any, outages: Any, timezone: str | None) -> Timeline:
    if not isinstance(profile, Timeline):
        return read_profile(grid, profile, outages=outages, timezone=timezone)
    if outages is not None or timezone:
        raise InputError(profile.name, "it has been read already", "Give outages and timezone to read_profile")
    return profile


def run_study(
    grid: Grid, timeline: Timeline, settings: Settings, options: StudyOptions, progress: Progress
) -> StudyReport:
    began, batches = time.monotonic(), batches_of(timeline, settings.fault_physics == "linear", progress)
    defaults = {name: value for name, value in STUDY_DEFAULTS.items() if name not in settings.model_fields_set}
    settings = settings.model_copy(update=defaults | {"safe_durations": "none"})
    checkpoint = Checkpoint(grid, settings.in_force(), options.more_rating, batches.digest)
    if not options.resume:
        checkpoint.remove()
    with Workers(grid, settings, is_small=len(timeline) < _WORTH_PROCESSES) as workers:
        if workers.processes > 1:
            warm_up(progress, settings.fault_physics)  # or each process would compile the kernels
        model = Model(grid, settings.model_copy(update={"threads": workers.threads}))
        hours = screen_hours(model, timeline, batches, 1 + options.more_rating, workers, checkpoint, progress)
        if not hours.is_screened.any():
            checkpoint.remove()
            cause = f"none of its states can be assessed: {next(iter(hours.reasons))}"
            raise InputError(timeline.name, cause, "Check the grid with n1 screen, and the first row of this file")
        summaries = Summaries(model, hours.totals, timeline)
        faults, elements = summaries.faults(), summaries.elements()
        per_year = _per_year(faults)
        leading = [
            *all_faults(model, _risks(grid, FAULTS, faults)),
            *_risks(grid, FAULTS, _leading(faults, settings.floor)[: options.leading]),
            *_risks(grid, ELEMENTS, _leading(elements, settings.floor)[: options.leading]),
        ]
        found = Analysis(model, timeline, hours, workers, progress).findings(options, leading, per_year)
    checkpoint.remove()
    is_partial = any(each.hours_not_assessed and each.reason != UNMONITORED for each in (*faults, *elements))
    is_partial |= any(each.not_assessed for each in grid.passed_over)
    return StudyReport(
        grid=grid.name,
        profile=timeline.name,
        status="partial" if is_partial or hours.reasons else "ok",
        version=version(),
        fault_kind=settings.fault_kind,
        physics=settings.fault_physics,
        settings=settings.in_force() | options.model_dump(include={"more_rating", "faster_clearing", "leading"}),
        grid_options=grid_options(grid),
        states=len(timeline),
        hours=round(float(batches.hours.sum()), 9),
        start=timeline.period(0).time,
        end=timeline.period(len(timeline) - 1).time,
        hours_by_level={level: round(value, 9) for level, value in hours.by_level.items()},
        per_year=per_year[0] if per_year else None,
        per_year_std_error=per_year[1] if per_year else None,
        faults=faults,
        elements=elements,
        worst_states=tuple(hours.worst),
        reinforcements=found.reinforcements,
        recovery=found.recovery,
        sensitivity=found.sensitivity,
        timeline=hours.timeline,
        assumptions=(*assumptions_of(grid, grid.operation.machine_in_service, settings), *timeline.assumptions),
        warnings=(*warnings_of(hours), *timeline.warnings, *grid.warnings, *found.warnings),
        skipped=(*grid.skipped, *timeline.skipped),
        passed_over=grid.passed_over,
        seconds=time.monotonic() - began,
    )


def _per_year(faults: Sequence[FaultSummary]) -> Yearly | None:
    known = [each for each in faults if each.per_year is not None]
    if not known:
        return None
    return sum(each.per_year or 0 for each in known), sum((each.per_year_std_error or 0) ** 2 for each in known) ** 0.5


def _leading(rows: Sequence[BranchSummary], floor: float) -> list[BranchSummary]:
    """Risks that never reach the floor are rough, so they lead only where there is no other."""
    risky = [each for each in rows if each.mean_probability]
    return [each for each in risky if (each.peak_probability or 0) >= floor] or risky[:1]


def _risks(grid: Grid, role: int, rows: Sequence[BranchSummary]) -> list[Leading]:
    places = {name: at for at, name in enumerate(grid.branches.ids)}
    return [
        Leading(role, places[each.id], each.mean_probability, each.mean_std_error or 0)
        for each in rows
        if each.mean_probability is not None
    ]
