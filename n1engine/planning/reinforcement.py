"""What more rating on an element, or shorter faults on a line, would remove."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from n1engine.arrays import Floats
from n1engine.planning import totals as row
from n1engine.planning.changes import Model
from n1engine.planning.hours import Hours
from n1engine.planning.sample import StateSample
from n1engine.planning.totals import ELEMENTS, FAULTS, Totals
from n1engine.planning.variants import Risks
from n1engine.ranking.study_report import Reinforcement


class _Estimates(NamedTuple):
    """By state and line."""

    probability: Floats
    variance: Floats


def candidates(totals: Totals, role: int, count: int) -> list[int]:
    """The branch rows that most of the risk is owed to. An overload before any fault counts as a risk of 1."""
    sums = totals.sums[role]
    owed = sums[row.CAUSED] + (sums[row.OVERLOADED] if role == ELEMENTS else 0)
    # Both lists, or elements that are overloaded for a few hours would crowd out those that faults overload.
    return list(dict.fromkeys(_highest(owed, count) + _highest(sums[row.CAUSED], count // 2)))


def _highest(values: Floats, count: int) -> list[int]:
    return [at for at in np.argsort(-values, kind="stable")[:count].tolist() if values[at] > 0]


class Reinforcements:
    def __init__(
        self, model: Model, hours: Hours, sample: StateSample, before: Sequence[Risks], per_year: float | None
    ) -> None:
        self._model, self._hours, self._sample, self._per_year = model, hours, sample, per_year
        self._states, self._share, self._before = (
            before,
            np.array([each.share for each in before]),
            _fault_risks(before),
        )
        self._risk = np.nansum(self._share * self._before.probability, axis=1)
        self._rows: list[tuple[float, Reinforcement]] = []

    def add_rating(self, element: int, factor: float) -> None:
        before, removed = self._before, np.array([each.removed.get(element, 0 * each.share) for each in self._states])
        # Of the same overloading trajectories, a `part` is removed: this is the variance of their ratio.
        part, weight = removed / np.fmax(before.probability, 1e-300), self._sample.hours[:, None] * self._share
        overall = np.nansum(weight * removed) / max(self._sample.hours @ self._risk, 1e-300)
        variance = before.variance * (part * (1 - overall) ** 2 + np.maximum(1 - part, 0) * overall**2)
        self._add("rating", element, factor, slice(None), before.probability, _Estimates(removed, variance))

    def add_clearing(self, line: int, factor: float, usual: Sequence[Risks], shorter: Sequence[Risks]) -> None:
        """All lines' faults may be `shorter` at once, since no fault's risk depends on another's."""
        before, after = _fault_risks(usual), _fault_risks(shorter)
        removed = _Estimates(before.probability - after.probability, before.variance + after.variance)
        self._add("clearing", line, factor, slice(line, line + 1), before.probability, removed)

    def ranked(self) -> tuple[Reinforcement, ...]:
        """By the share of the time for which the grid is overloaded, or would be by its next fault."""
        return tuple(each for _, each in sorted(self._rows, key=lambda each: -each[0]))

    def _add(
        self,
        action: Literal["rating", "clearing"],
        branch: int,
        factor: float,
        lines: slice,
        before: Floats,
        removed: _Estimates,
    ) -> None:
        """The change bears on the faults of these `lines`. Nothing is credited to what is not assessed."""
        hours, branches, sample = self._hours, self._model.grid.branches, self._sample
        (less, variance), weight = (np.nan_to_num(column[:, lines]) for column in removed), self._share[:, lines]
        share = error = None
        if self._risk.any():
            share, error = sample.ratio((weight * less).sum(axis=1), self._risk)
            sampling = math.sqrt(sample.hours**2 @ (weight**2 * variance).sum(axis=1)) / float(
                sample.hours @ self._risk
            )
            share, error = min(max(share, 0.0), 1.0), math.hypot(error, sampling)
        ended, ended_error = self._alerts_ended(lines, before[:, lines], less)
        relieved_hours = float(hours.totals.sums[ELEMENTS, row.RELIEVED, branch]) * (action == "rating")
        found = Reinforcement(
            action=action,
            id=branches.ids[branch],
            name=branches.names[branch],
            factor=factor,
            risk_share_removed=share,
            risk_share_std_error=error,
            per_year_removed=None if self._per_year is None else (share or 0) * self._per_year,
            fault_hours_removed=round(ended, 3),
            fault_hours_std_error=round(ended_error, 3),
            overloaded_hours_removed=round(relieved_hours, 9),
        )
        self._rows.append((relieved_hours + (share or 0) * float(hours.risk @ hours.batches.hours), found))

    def _alerts_ended(self, lines: slice, risks: Floats, less: Floats) -> tuple[float, float]:
        """Of these lines' hours at warning or worse, which the whole study counts, the share that the sample ends."""
        warning = self._model.settings.warning
        before, left = ((each >= warning).sum(axis=1).astype(float) for each in (risks, risks - less))
        total = float(self._hours.totals.sums[FAULTS, row.WARNING : row.EMERGENCY + 1, lines].sum())
        if not before.any():
            return 0.0, total / 2
        share, error = self._sample.ratio(before - left, before)
        # A sample in which nothing changed is still uncertain by about one of its states.
        least = 0.0 if self._sample.is_whole else 0.5 / float(before[self._sample.draws].sum())
        return total * max(share, 0), total * max(error, least)


def _fault_risks(states: Sequence[Risks]) -> _Estimates:
    return _Estimates(
        np.array([each.probability[FAULTS] for each in states]), np.square([each.std_error[FAULTS] for each in states])
    )
