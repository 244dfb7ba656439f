"""The faults that are sampled, and how likely each is."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.durations import DurationLaw


@dataclass(frozen=True)
class FaultKind:
    """What happens to a line while it is faulted."""

    name: str
    lost_share: float  # of its susceptance


WEAKENED = FaultKind("weakened", lost_share=1 / 3)  # the paper's fault: one of the three phases is out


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
        if len(self.laws) == 1:
            return self.laws[0].duration(rarity)
        durations_s, which = np.empty_like(rarity), self.law[faults]
        order = np.argsort(which, kind="stable")
        edges = np.searchsorted(which[order], np.arange(len(self.laws) + 1))
        for law, first, last in zip(self.laws, edges, edges[1:], strict=False):
            durations_s[order[first:last]] = law.duration(rarity[order[first:last]])
        return durations_s

    def largest_rarity(self, horizon_s: float) -> Floats:
        """For each fault, the rarity beyond which a longer duration changes nothing."""
        horizon = np.array(horizon_s)
        return np.array([0.0 if law.kind == "fixed" else float(law.rarity(horizon)) for law in self.laws])[self.law]
