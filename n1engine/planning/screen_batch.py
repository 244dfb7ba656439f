"""Screens one batch of a study's states, and adds up their reports."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.errors import InputError
from n1engine.grid.flows import FlowSolver
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.intervals import margin
from n1engine.planning import totals as row
from n1engine.planning.changes import fault_shares, uprated
from n1engine.planning.state_summary import assessed_state, loading_of, unassessed_state
from n1engine.planning.timeline import Period
from n1engine.planning.totals import ELEMENTS, FAULTS, HOURS, Screened, Totals
from n1engine.progress import Progress, no_progress
from n1engine.ranking.ordinary_n1 import MOST_NAMED, OrdinaryN1
from n1engine.ranking.report import ElementRisk, FaultRisk, Report
from n1engine.screening.screener import Screener
from n1engine.settings import Settings

UNMONITORED = "it has no rating, or is not among the monitored elements"
_TRIPS_NOT_ASSESSED = "Some losses in the ordinary N-1 are not assessed, so its hours of overload are lower bounds."
_CODES = {name: code for code, name in enumerate(HOURS)}


class Batch(NamedTuple):
    grid: Grid
    settings: Settings
    rating_factor: float
    places: Ints
    periods: Sequence[Period]
    progress: Progress = no_progress


class _Screener(Screener):
    def trip_overloads(self, state: State, report: Report) -> Ints:
        """The elements that some trip overloads, where the report does not name them all."""
        is_cut = any(len(each.overloads) >= MOST_NAMED for each in report.trips or ())
        return self._screening.trips.of(state, keep=True).overloaded(state) if is_cut else np.zeros(0, np.int64)


def screen_batch(batch: Batch) -> Screened:
    grid, screener, solver = batch.grid, _Screener(batch.grid, batch.settings), FlowSolver(batch.grid)
    adder, states, risk = _Adder(batch), [], np.full(len(batch.periods), np.nan)
    for at, (place, period) in enumerate(zip(batch.places.tolist(), batch.periods, strict=True)):
        found = _screened(screener, period)
        if isinstance(found, str):
            adder.add_unknown(period, found)
            states.append(unassessed_state(grid, period, found))
        else:
            assert period.state
            risk[at] = adder.add(place, period, found)
            adder.add_trips(found, screener.trip_overloads(period.state, found), period.hours)
            states.append(assessed_state(solver, period, found))
        batch.progress("", at + 1, len(batch.periods))
    return Screened(adder.totals, states, risk)


def _screened(screener: Screener, period: Period) -> Report | str:
    """The report, or why there is none."""
    if period.state is None:
        return period.reason or "the state is not known"
    try:
        return screener.screen(period.state, traces=False)
    except InputError as error:
        return error.cause


class _Adder:
    def __init__(self, batch: Batch) -> None:
        self._grid, self._settings, self._rating_factor = batch.grid, batch.settings, batch.rating_factor
        self._rows = {name: at for at, name in enumerate(batch.grid.branches.ids)}
        self.totals = Totals.empty(len(self._rows))

    def add_unknown(self, period: Period, reason: str) -> None:
        for role in FAULTS, ELEMENTS:
            self.totals.add_unassessed(role, range(len(self._rows)), reason, period.hours)

    def add(self, place: int, period: Period, report: Report) -> float:
        """Returns the chance that the next fault overloads anything."""
        state, hours, sums = period.state, period.hours, self.totals.sums
        assert state
        overloaded = [self._rows[each.id] for each in report.elements if each.level == "overloaded"]
        # An overloaded element is left out of every fault's risk, which must not make the heaviest hours look safe.
        lines, risks = self._add_rows(FAULTS, place, period, report.faults, "overloaded" if overloaded else "safe")
        elements, _ = self._add_rows(ELEMENTS, place, period, report.elements, "safe")
        unwatched = state.branch_in_service.copy()
        unwatched[elements] = False
        if unwatched.any():
            self.totals.add_unassessed(ELEMENTS, np.flatnonzero(unwatched), UNMONITORED, hours)
        if period.reason:
            for role in FAULTS, ELEMENTS:
                self.totals.add_unassessed(role, np.flatnonzero(~state.branch_in_service), period.reason, hours)
        else:
            sums[:, row.OUT_OF_SERVICE] += hours * ~state.branch_in_service
        sums[:, row.SCREENED] += hours
        sums[:, row.IN_SERVICE] += hours * state.branch_in_service
        if report.physics == "ac":
            peaks = self.totals.peaks[FAULTS, row.PEAK_INSTABILITY]
            unstable = np.array([each.instability_probability for each in report.faults], float)
            peaks[lines] = np.fmax(peaks[lines], unstable)
        self._add_loadings(state, hours, report.elements, elements, overloaded)
        for text in (each for each in report.warnings if each not in self._grid.warnings):
            self.totals.warnings[text] = self.totals.warnings.get(text, 0) + hours
        caused = fault_shares(self._grid, self._settings, state)[lines] * risks
        sums[FAULTS, row.CAUSED, lines] += hours * caused
        for at in np.flatnonzero(caused).tolist():
            if worst := report.faults[at].worst_element:
                sums[ELEMENTS, row.CAUSED, self._rows[worst]] += hours * caused[at]
        return float(caused.sum())

    def _add_rows(
        self, role: int, place: int, period: Period, found: Sequence[FaultRisk | ElementRisk], safe: str
    ) -> tuple[Ints, Floats]:
        """Rows that the report calls safe count as `safe`. Returns their branch rows and risks."""
        totals, hours, settings = self.totals, period.hours, self._settings
        sums, rows = totals.sums[role], np.array([self._rows[each.id] for each in found], np.int64)
        codes = _CODES | {"safe": row.NOT_ASSESSED if period.reason else _CODES[safe]}
        level = np.array([codes[each.level] for each in found], np.int64)
        is_unassessed, reasons = level == row.NOT_ASSESSED, dict[str, list[int]]()
        for at in np.flatnonzero(is_unassessed).tolist():
            reasons.setdefault(found[at].reason or period.reason or "", []).append(rows[at])
        for reason, own in reasons.items():
            totals.add_unassessed(role, own, reason, hours)
        sums[level[~is_unassessed], rows[~is_unassessed]] += hours
        is_alerted = (level == row.WARNING) | (level == row.EMERGENCY) | (level == row.OVERLOADED) & (role == ELEMENTS)
        sums[row.STATES_AT_WARNING, rows] += is_alerted
        # A state in doubt adds its low risks to the means too, or they would rest on its alerts alone.
        has_risk = np.array([each.probability is not None for each in found], bool)
        sums[row.HAS_RISK, rows] += hours * has_risk
        is_known, peaks, risks = has_risk & ~is_unassessed, totals.peaks[role], np.zeros(len(found))
        peaks[row.PEAK_RISK, rows[is_known]] = np.maximum(peaks[row.PEAK_RISK, rows[is_known]], 0)
        for at, each in enumerate(found):
            if (swing_mw := getattr(each, "swing_mw", None)) is not None:
                peaks[row.PEAK_SWING, rows[at]] = max(peaks[row.PEAK_SWING, rows[at]], swing_mw)
            if not each.probability:
                continue
            branch, risk, error, rate = rows[at], each.probability, each.std_error or 0, each.per_year or 0
            risks[at] = risk
            sums[row.RISK : row.PER_YEAR_ERROR + 1, branch] += (
                hours * risk,
                hours * error,
                hours * rate,
                hours * rate * error / risk,
            )
            if not is_known[at]:
                continue
            other = each.worst_element if isinstance(each, FaultRisk) else each.worst_fault
            if isinstance(each, ElementRisk) and settings.element_level == "pair":
                risk, error = each.worst_probability or 0, each.worst_std_error or 0
            if abs(risk - settings.warning) < margin(error):
                sums[row.BORDERLINE, branch] += hours
            if risk > peaks[row.PEAK_RISK, branch]:
                peaks[row.PEAK_RISK, branch] = risk
                totals.peak_at[role, :, branch] = place, self._rows[other] if other else -1
        return rows, risks

    def _add_loadings(
        self, state: State, hours: float, found: Sequence[ElementRisk], rows: Ints, overloaded: list[int]
    ) -> None:
        loading, peaks = np.full(len(self._rows), -1.0), self.totals.peaks[ELEMENTS, row.PEAK_LOADING]
        loading[rows] = [
            -1 if each.limit_mw is None else loading_of(each.base_flow_mw, each.limit_mw) for each in found
        ]
        np.maximum(peaks, loading, out=peaks)
        if not overloaded:
            return
        if self._settings.fault_physics == "ac":
            is_relieved = loading <= self._rating_factor
        else:
            is_relieved = np.abs(state.flow_mw) <= uprated(self._grid, state, overloaded, self._rating_factor).limit_mw
        self.totals.sums[ELEMENTS, row.RELIEVED, overloaded] += hours * is_relieved[overloaded]

    def add_trips(self, report: Report, unnamed: Ints, hours: float) -> None:
        n1, sums = OrdinaryN1(report), self.totals.sums
        lost = [self._rows[each.id] for each in n1.overloading if each.kind != "machine"]
        sums[FAULTS, row.TRIP_OVERLOAD, lost] += hours
        sums[ELEMENTS, row.TRIP_OVERLOAD, list({*map(self._rows.__getitem__, n1.overloaded_by), *unnamed})] += hours
        if n1.not_assessed:
            self.totals.warnings[_TRIPS_NOT_ASSESSED] = self.totals.warnings.get(_TRIPS_NOT_ASSESSED, 0) + hours
