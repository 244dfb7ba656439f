"""What more rating on an element, or shorter faults on a line, would remove."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from n1engine.arrays import Flags, Floats
from n1engine.grid.model import Grid
from n1engine.intervals import Z_95
from n1engine.planning import totals as row
from n1engine.planning.changes import Model, with_parallel
from n1engine.planning.hours import Hours
from n1engine.planning.state_sample import StateSample
from n1engine.planning.totals import ELEMENTS, FAULTS, Totals
from n1engine.planning.variants import Circuits, Risks
from n1engine.ranking.study_report import Reinforcement

_NEGLIGIBLE = 1e-4  # of the risk

Yearly = tuple[float, float]  # overloads a year, and their standard error


class _Estimates(NamedTuple):
    """By state and line."""

    probability: Floats
    variance: Floats

    def of(self, lines: slice) -> "_Estimates":
        """Nothing is credited to what is not assessed."""
        return _Estimates(*(np.nan_to_num(column[:, lines]) for column in self))


def candidates(totals: Totals, role: int, count: int) -> list[int]:
    """The branch rows that most of the risk is owed to. An overload before any fault counts as a risk of 1."""
    sums = totals.sums[role]
    caused, overloaded = sums[row.CAUSED], sums[row.OVERLOADED] * (role == ELEMENTS)
    matters = (caused > _NEGLIGIBLE * caused.sum()) | (sums[row.WARNING] + sums[row.EMERGENCY] > 0)
    # Both lists, or elements that are overloaded for a few hours would crowd out those that faults overload.
    rows = _highest(caused + overloaded, matters | (overloaded > 0))[:count] + _highest(caused, matters)[: count // 2]
    return list(dict.fromkeys(rows))


def _highest(values: Floats, among: Flags) -> list[int]:
    return [at for at in np.argsort(-values, kind="stable").tolist() if among[at]]


def uprated_circuits(grid: Grid, elements: Sequence[int]) -> list[Circuits]:
    """Each element with its parallel circuits, and alone. Alone it removes no overload that they share."""
    together: dict[frozenset[int], Circuits] = {}
    for element in elements:
        circuits = with_parallel(grid, element)
        together.setdefault(frozenset(circuits), circuits)
    return list(dict.fromkeys([*together.values(), *((element,) for element in elements)]))


class Reinforcements:
    def __init__(
        self, model: Model, hours: Hours, sample: StateSample, before: Sequence[Risks], per_year: Yearly | None
    ) -> None:
        self._model, self._hours, self._sample, self._per_year = model, hours, sample, per_year
        self._states, self._before = before, _fault_risks(before)
        self._share = np.array([each.share for each in before])
        self._risk = np.nansum(self._share * self._before.probability, axis=1)
        self._rows: list[tuple[float, Reinforcement]] = []

    def add_rating(self, circuits: Circuits, factor: float) -> None:
        before, removed = self._before, np.array([each.removed.get(circuits, 0 * each.share) for each in self._states])
        # Of the same overloading trajectories, a `part` is removed: this is the variance of their ratio.
        part, weight = removed / np.fmax(before.probability, 1e-300), self._sample.hours[:, None] * self._share
        overall = np.nansum(weight * removed) / max(self._sample.hours @ self._risk, 1e-300)
        variance = before.variance * (part * (1 - overall) ** 2 + np.maximum(1 - part, 0) * overall**2)
        is_seen = removed.any() or any((each.probability[ELEMENTS, circuits] > 0).any() for each in self._states)
        found = _Estimates(removed, variance)
        share = self._share_removed(slice(None), found, self._risk) if is_seen else None
        self._add("rating", circuits, factor, slice(None), share, (before, found) if is_seen else None)

    def add_clearing(
        self, lines: Sequence[int], factor: float, usual: Sequence[Risks], shorter: Sequence[Risks]
    ) -> None:
        """A row for each line. All may have `shorter` faults at once, as no fault's risk depends on another's."""
        before, after, sample = _fault_risks(usual), _fault_risks(shorter), self._sample
        removed = _Estimates(before.probability - after.probability, before.variance + after.variance)
        # The whole, of which a share is removed, takes these lines' risks from the same run as the part.
        is_tried = np.isin(np.arange(self._share.shape[1]), lines)
        whole = _Estimates(*(np.where(is_tried, *pair) for pair in zip(before, self._before, strict=True)))
        risk = np.nansum(self._share * whole.probability, axis=1)
        risk_error = math.sqrt(sample.hours**2 @ np.nansum(self._share**2 * whole.variance, axis=1))
        for line in lines:
            own, is_seen = slice(line, line + 1), (before.probability[:, line] > 0).any()
            share = self._share_removed(own, removed, risk, risk_error) if is_seen else None
            self._add("clearing", (line,), factor, own, share, (before, removed) if is_seen else None)

    def ranked(self) -> tuple[Reinforcement, ...]:
        """By the share of the time for which the grid is overloaded, or would be by its next fault."""
        return tuple(each for _, each in sorted(self._rows, key=lambda each: -each[0]))

    def _add(
        self,
        action: Literal["rating", "clearing"],
        circuits: Circuits,
        factor: float,
        lines: slice,
        removed_share: tuple[float, float] | None,
        before_and_removed: tuple[_Estimates, _Estimates] | None,
    ) -> None:
        """The change bears on the faults of these `lines`. What it removes is None where the sample lacks its risk.

        That is so where the risk is confined to a few hours, or the element is overloaded before the fault.
        """
        hours, branches = self._hours, self._model.grid.branches
        share = error = per_year = per_year_error = ended = ended_error = None
        if removed_share:
            share, error = removed_share
            if self._per_year:
                count, count_error = self._per_year
                per_year, per_year_error = share * count, math.hypot(error * count, share * count_error)
        if not hours.totals.sums[FAULTS, row.WARNING : row.EMERGENCY + 1, lines].any():
            ended = ended_error = 0.0
        elif before_and_removed:
            ended, ended_error = self._alerts_ended(lines, *(each.of(lines) for each in before_and_removed))
        relieved_hours = float(hours.totals.sums[ELEMENTS, row.RELIEVED, circuits].max()) * (action == "rating")
        found = Reinforcement(
            action=action,
            id=branches.ids[circuits[0]],
            name=branches.names[circuits[0]],
            parallel=tuple(branches.ids[each] for each in circuits[1:]),
            factor=factor,
            risk_share_removed=share,
            risk_share_std_error=error,
            per_year_removed=per_year,
            per_year_std_error=per_year_error,
            fault_hours_removed=ended,
            fault_hours_std_error=ended_error,
            overloaded_hours_removed=round(relieved_hours, 9),
        )
        self._rows.append((relieved_hours + (share or 0) * float(hours.risk @ hours.batches.hours), found))

    def _share_removed(
        self, lines: slice, removed: _Estimates, risk: Floats, risk_error: float = 0.0
    ) -> tuple[float, float] | None:
        """Of this `risk` by state, whose sum over the hours has that error. Shorter faults can add to it."""
        if not risk.any():
            return None
        sample, weight, own = self._sample, self._share[:, lines], removed.of(lines)
        share, error = sample.ratio((weight * own.probability).sum(axis=1), risk)
        variance = sample.hours**2 @ (weight**2 * own.variance).sum(axis=1) + (share * risk_error) ** 2
        return min(share, 1.0), math.hypot(error, math.sqrt(variance) / float(sample.hours @ risk))

    def _alerts_ended(
        self, lines: slice, before: _Estimates, removed: _Estimates
    ) -> tuple[float, float] | tuple[None, None]:
        """Of these lines' hours at warning or worse, which the whole study counts, the share that the sample ends."""
        sample, sums = self._sample, self._hours.totals.sums[FAULTS, :, lines].sum(axis=1)
        excess = before.probability - self._model.settings.warning
        alerts, left = ((each >= 0).sum(axis=1).astype(float) for each in (excess, excess - removed.probability))
        if not alerts.any():
            return None, None
        share, error = sample.ratio(alerts - left, alerts)
        # A sample in which nothing changed is still uncertain by about one of its states.
        error = max(error, 0.0 if sample.is_whole else 0.5 / float(alerts[sample.draws].sum()))
        # A risk near the warning level, before or after, may lie on its other side.
        spread = np.sqrt(before.variance + removed.variance) + 1e-12
        ends = np.abs(ndtr(excess / spread) - ndtr((excess - removed.probability) / spread)).round(3)
        variance = error**2 + sample.hours**2 @ (ends * (1 - ends)).sum(axis=1) / (sample.hours @ alerts) ** 2
        total = float(sums[row.WARNING] + sums[row.EMERGENCY])
        total_error = sums[row.BORDERLINE] / 2 / Z_95  # about half of them may go either way
        if sample.is_whole:  # it has counted them again
            total_error = max(total_error, abs(total - sample.hours @ alerts))
        return round(total * share, 9), round(math.hypot(total * math.sqrt(variance), share * total_error), 9)


def _fault_risks(states: Sequence[Risks]) -> _Estimates:
    return _Estimates(
        np.array([each.probability[FAULTS] for each in states]), np.square([each.std_error[FAULTS] for each in states])
    )
