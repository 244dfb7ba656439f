"""A study's totals turned into a row for each fault and element."""

from typing import Any, TypeVar

import numpy as np

from n1engine.contingencies.shard import faulted_branches
from n1engine.planning import totals as row
from n1engine.planning.changes import Model
from n1engine.planning.timeline import Timeline
from n1engine.planning.totals import ELEMENTS, FAULTS, HOURS, Totals
from n1engine.ranking.report import Level
from n1engine.ranking.study_report import BranchSummary, ElementSummary, FaultSummary

Summary = TypeVar("Summary", bound=BranchSummary)

_WORST_FIRST: tuple[tuple[Level, ...], ...] = (
    ("emergency", "warning", "overloaded", "not_assessed", "safe"),  # of a fault, whose own risk says the most
    ("overloaded", "emergency", "warning", "not_assessed", "safe"),
)
_NEVER_IN_SERVICE = "it is never in service"


class Summaries:
    def __init__(self, model: Model, totals: Totals, timeline: Timeline) -> None:
        self._model, self._totals, self._timeline, self._branches = model, totals, timeline, model.grid.branches
        self._times: dict[int, str] = {}

    def faults(self) -> tuple[FaultSummary, ...]:
        lines = np.flatnonzero(faulted_branches(self._model.grid, self._model.settings.kind)).tolist()
        unstable = self._totals.peaks[FAULTS, row.PEAK_INSTABILITY]
        rows = [
            FaultSummary(
                **self._shared(FAULTS, at), worst_element=self._other(FAULTS, at), peak_instability=_peak(unstable[at])
            )
            for at in lines
        ]
        return _ranked(rows, counts_overloaded=False)

    def elements(self) -> tuple[ElementSummary, ...]:
        branches, loading = self._branches, self._totals.peaks[ELEMENTS, row.PEAK_LOADING]
        rows = [
            ElementSummary(
                **self._shared(ELEMENTS, at),
                kind="transformer" if branches.is_transformer[at] else "line",
                worst_fault=self._other(ELEMENTS, at),
                peak_loading=_peak(loading[at]),
            )
            for at in np.flatnonzero(branches.can_trip | (loading >= 0)).tolist()
        ]
        return _ranked(sorted(rows, key=lambda each: -(each.peak_loading or 0)), counts_overloaded=True)

    def _shared(self, role: int, at: int) -> dict[str, Any]:
        totals, has_rates = self._totals, self._branches.fault_rate_per_year is not None
        sums, peaks = totals.sums[role, :, at].tolist(), totals.peaks[role, :, at]
        hours = dict(zip(HOURS, sums, strict=False))
        level = next((level for level in _WORST_FIRST[role] if hours[level]), "not_assessed")
        reason = None if level != "not_assessed" else _NEVER_IN_SERVICE
        if hours["not_assessed"]:
            reason = max(totals.unassessed, key=lambda each: totals.unassessed[each][role, at])

        in_service = sums[row.IN_SERVICE]
        # No fault adds an overload to an element that has one already.
        exposed = max(in_service - hours["overloaded"] * (role == ELEMENTS), 0)

        def mean(column: int, over_hours: float) -> float | None:
            """The hours that have a risk stand for so many of those screened. In the rest there is none."""
            if peaks[row.PEAK_RISK] < 0:
                return None
            return float(sums[column] / sums[row.HAS_RISK] * over_hours / sums[row.SCREENED])

        return {f"hours_{name}": round(value, 9) for name, value in hours.items()} | {
            "id": self._branches.ids[at],
            "name": self._branches.names[at],
            "level": level,
            "states_at_warning": round(sums[row.STATES_AT_WARNING]),
            "hours_borderline": round(sums[row.BORDERLINE], 9),
            "hours_trip_overload": round(sums[row.TRIP_OVERLOAD], 9),
            "mean_probability": mean(row.RISK, in_service),
            # States share their trajectories, so their errors are added as if they all went the same way.
            "mean_std_error": mean(row.ERROR, in_service),
            "per_year": mean(row.PER_YEAR, exposed) if has_rates else None,
            "per_year_std_error": mean(row.PER_YEAR_ERROR, exposed) if has_rates else None,
            "peak_probability": _peak(peaks[row.PEAK_RISK]),
            "peak_time": self._time(int(totals.peak_at[role, 0, at])),
            "swing_mw": _peak(peaks[row.PEAK_SWING]),
            "reason": reason,
        }

    def _other(self, role: int, at: int) -> str | None:
        other = self._totals.peak_at[role, 1, at]
        return None if other < 0 else self._branches.ids[other]

    def _time(self, place: int) -> str | None:
        if place >= 0 and place not in self._times:
            self._times[place] = self._timeline.period(place).time
        return self._times.get(place)


def _peak(value: float) -> float | None:
    return None if value < 0 else float(value)


def _ranked(rows: list[Summary], counts_overloaded: bool) -> tuple[Summary, ...]:
    """By hours at warning or worse, then by risk. Rows with hours that are not assessed precede those without risk."""

    def rank(each: Summary) -> tuple[float, ...]:
        overloaded = each.hours_overloaded * counts_overloaded
        alerted = round(each.hours_warning + each.hours_emergency + overloaded, 6)
        # Without ratings there is no risk, but a loss of synchronism is known, and is worse than any swing.
        unstable = (each.peak_instability or 0) if isinstance(each, FaultSummary) else 0
        return alerted, overloaded, each.mean_probability or 0, unstable, each.swing_mw or 0, each.hours_not_assessed

    return tuple(sorted(rows, key=rank, reverse=True))
