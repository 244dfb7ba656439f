"""What a study keeps of the states that it has screened: sums and peaks for each branch, and no report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.ranking.study_report import StateSummary

FAULTS, ELEMENTS = 0, 1  # a branch's two roles

HOURS = ("safe", "warning", "emergency", "overloaded", "not_assessed", "out_of_service")
# Rows of `sums`. Each but STATES_AT_WARNING is weighted by hours.
SAFE, WARNING, EMERGENCY, OVERLOADED, NOT_ASSESSED, OUT_OF_SERVICE = range(len(HOURS))
STATES_AT_WARNING, BORDERLINE, TRIP_OVERLOAD, RISK, ERROR, PER_YEAR, PER_YEAR_ERROR = range(6, 13)
SCREENED, IN_SERVICE, HAS_RISK = range(13, 16)  # each is part of the one before, and includes states in doubt
RELIEVED = 16  # an element is overloaded, and would not be with more rating
CAUSED = 17  # a fault's part in the risk over all faults; for an element, that of the faults that overload it most
# Rows of `peaks`.
PEAK_RISK, PEAK_LOADING, PEAK_SWING, PEAK_INSTABILITY = range(4)


@dataclass(eq=False)
class Totals:
    sums: Floats  # role × row × branch
    peaks: Floats  # likewise; −1 where there is none
    peak_at: Ints  # role × (place in the timeline, branch in the other role) × branch, of the peak risk
    unassessed: dict[str, Floats] = field(default_factory=dict)  # by reason: hours, as role × branch
    warnings: dict[str, float] = field(default_factory=dict)  # the hours for which each holds

    @classmethod
    def empty(cls, branches: int) -> Self:
        peaks = np.full((2, PEAK_INSTABILITY + 1, branches), -1.0)
        return cls(np.zeros((2, CAUSED + 1, branches)), peaks, np.full((2, 2, branches), -1))

    def add(self, other: "Totals") -> None:
        self.sums += other.sums
        is_higher = other.peaks[:, PEAK_RISK] > self.peaks[:, PEAK_RISK]
        self.peak_at = np.where(is_higher[:, None], other.peak_at, self.peak_at)
        self.peaks = np.maximum(self.peaks, other.peaks)
        for reason, hours in other.unassessed.items():
            self.unassessed[reason] = self.unassessed.get(reason, 0) + hours
        for text, held in other.warnings.items():
            self.warnings[text] = self.warnings.get(text, 0) + held

    def add_unassessed(self, role: int, rows: Sequence[int] | Ints, reason: str, hours: float) -> None:
        self.sums[role, NOT_ASSESSED, rows] += hours
        self.unassessed.setdefault(reason, np.zeros((2, self.sums.shape[2])))[role, rows] += hours


@dataclass(eq=False)
class Screened:
    """The result of one batch."""

    totals: Totals
    states: list[StateSummary]
    risk: Floats  # by state: the chance that its next fault overloads anything; NaN if it was not screened
