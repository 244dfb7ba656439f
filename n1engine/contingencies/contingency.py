"""The faults that are sampled, and how likely each is."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.durations import DurationLaw
from n1engine.fault_kinds import FaultKind
from n1engine.grid.model import Grid
from n1engine.settings import Settings


@dataclass(frozen=True)
class Contingency:
    kind: FaultKind
    branch: int  # a row of the grid's branches


@dataclass(frozen=True, eq=False)
class ContingencySet:
    """Contingencies of one kind, as columns by fault, in the simulator's order."""

    kind: FaultKind
    lines: Ints  # branch rows
    share: Floats  # the chance that the next fault is this one; sums to less than 1 in a shard
    laws: tuple[DurationLaw, ...]
    law: Ints  # which of `laws`
    harmless: Flags  # provably overloads nothing

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, contingency: Contingency) -> int | None:
        """Its fault, if it is among these."""
        found = np.flatnonzero(self.lines == contingency.branch)
        return int(found[0]) if len(found) and contingency.kind == self.kind else None

    def durations(self, faults: Ints, rarity: Floats) -> Floats:
        return durations_of(self.laws, self.law[faults], rarity)

    def largest_rarity(self, horizon_s: float) -> Floats:
        """For each fault, the rarity beyond which a longer duration changes nothing."""
        return np.array([law.largest_rarity(horizon_s) for law in self.laws])[self.law]


def durations_of(laws: tuple[DurationLaw, ...], which: Ints, rarity: Floats) -> Floats:
    """The duration of each rarity under its own law."""
    if len(laws) == 1:
        return laws[0].duration(rarity)
    durations_s, order = np.empty_like(rarity), np.argsort(which, kind="stable")
    edges = np.searchsorted(which[order], np.arange(len(laws) + 1))
    for law, first, last in zip(laws, edges, edges[1:], strict=False):
        durations_s[order[first:last]] = law.duration(rarity[order[first:last]])
    return durations_s


def zero_ratios(grid: Grid, settings: Settings) -> Floats:
    """Z₀/Z₁ of each branch row."""
    return np.where(np.isnan(grid.branches.zero_ratio), settings.zero_ratio, grid.branches.zero_ratio)


def duration_laws(grid: Grid, settings: Settings, lines: Ints) -> tuple[tuple[DurationLaw, ...], Ints]:
    """The laws of the time that is sampled: the series change's, or else the short circuit's. A trip has none."""
    if settings.kind.series:
        return _distinct(grid.branches.duration, settings.duration_law, lines)
    if settings.kind.short_circuit:
        return clearing_laws(grid, settings, lines)
    return (DurationLaw("fixed", settings.horizon),), np.zeros(len(lines), np.int64)


def clearing_laws(grid: Grid, settings: Settings, lines: Ints) -> tuple[tuple[DurationLaw, ...], Ints]:
    return _distinct(grid.branches.clearing, settings.clearing_law, lines)


def _distinct(
    by_row: tuple[DurationLaw | None, ...], default: DurationLaw, lines: Ints
) -> tuple[tuple[DurationLaw, ...], Ints]:
    """The distinct laws of these lines, and which of them each has."""
    if not any(by_row) or not len(lines):
        return (default,), np.zeros(len(lines), np.int64)
    own = [by_row[line] or default for line in lines.tolist()]
    laws = {law: place for place, law in enumerate(dict.fromkeys(own))}
    return tuple(laws), np.array([laws[law] for law in own], np.int64)
