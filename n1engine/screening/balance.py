"""Evens out the shards' work.

A few faults, those whose risks lead, can cost as much as all the rest, and a ranking waits for its slowest shard. So
these move between shards. Each takes its fitted law and random numbers along, and its estimate carries on unchanged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat

from n1engine.contingencies.shard import Moved, holders
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.ranking.report import Report
from n1engine.risk.proposal import Proposal
from n1engine.screening.screener import Screener

_COSTLY = 600  # aimed trajectories, from which a fault is worth moving
_COOLED = 200  # and below which it goes back
_MOST_OFFERED = 8  # by each shard, besides those moved to it
_EFFORT = 10  # ordinary trajectories that take as long as an aimed one of a costly fault, which is long and overloads
_LEAST_GAIN = 0.05  # of the slowest shard's effort; a move costs both shards a copy of their tables


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Fault(_Model):
    """One row of a Proposal."""

    line: int = Field(ge=0, lt=2**31)
    stream: int = Field(ge=0, lt=2**62)
    plain: int = Field(ge=1, lt=2**31)
    aimed: int = Field(ge=1, lt=2**31)
    band: tuple[NonNegativeFloat, ...]
    tilt: tuple[NonNegativeFloat, ...]


class Workload(_Model):
    """What a shard expects of its next state."""

    effort: int = 0  # in ordinary trajectories
    movable: tuple[Fault, ...] = ()


class Deal(_Model):
    moved: Moved = ()
    arriving: tuple[Fault, ...] = ()  # those that have just changed shard


@dataclass(frozen=True)
class Share:
    """One shard's answer."""

    report: Report
    workload: Workload


class ShardScreener(Screener):
    def share(self, state: State, deal: Deal, budget_s: float) -> Share:
        self.shard = replace(self.shard, moved=deal.moved)
        if self._proposal and deal.arriving:
            self._proposal = _with_faults(self._proposal, deal.arriving)
        report = self.screen(state, budget_s, traces=False).compact()
        if self.shard.count == 1 or not self._proposal:
            return Share(report, Workload())
        return Share(report, _workload(self._proposal, [line for line, _ in deal.moved]))


def _with_faults(proposal: Proposal, faults: Sequence[Fault]) -> Proposal:
    """A law that does not fit, as from a worker with another `floor`, is left out; its fault then starts afresh."""
    shapes = proposal.band.shape[1], proposal.tilt.shape[1]
    new = {
        each.line: (each.line, each.stream, each.plain, each.aimed, each.band, each.tilt)
        for each in faults
        if each.line not in proposal.lines
        and (len(each.band), len(each.tilt)) == shapes
        and np.allclose([sum(each.band), sum(each.tilt)], 1)
    }
    return proposal.joined(Proposal(*map(np.array, zip(*new.values(), strict=True)))) if new else proposal


def _workload(proposal: Proposal, moved: list[int]) -> Workload:
    costliest = np.argsort(-proposal.tilted, kind="stable")[:_MOST_OFFERED]
    guests = np.flatnonzero(np.isin(proposal.lines, moved) & (proposal.tilted > 0))
    faults = (
        Fault(
            line=int(proposal.lines[row]),
            stream=int(proposal.stream[row]),
            plain=int(proposal.nominal[row]),
            aimed=int(proposal.tilted[row]),
            band=proposal.band[row].tolist(),
            tilt=proposal.tilt[row].tolist(),
        )
        for row in np.union1d(costliest[proposal.tilted[costliest] >= _COSTLY], guests)
        if proposal.nominal[row]
    )
    beyond = proposal.tilted[proposal.tilted >= _COOLED].sum()
    return Workload(effort=proposal.size + (_EFFORT - 1) * int(beyond), movable=tuple(faults))


def dealt_anew(grid: Grid, moved: Moved, workloads: Sequence[Workload]) -> Deal:
    """The deal that follows one under which the shards, in order, reported these workloads."""
    count, effort = len(workloads), [each.effort for each in workloads]
    home, before = holders(grid, count), holders(grid, count, moved)
    offered = (each for workload in workloads for each in workload.movable)
    faults = {each.line: each for each in offered if each.line < len(home) and home[each.line] >= 0}
    holder = {line: int(before[line]) for line, each in faults.items() if each.aimed >= _COOLED}
    cost = {line: _EFFORT * faults[line].aimed for line in holder}
    for _ in holder:
        slowest, quickest = int(np.argmax(effort)), int(np.argmin(effort))
        gap = effort[slowest] - effort[quickest]
        gains = [(min(cost[line], gap - cost[line]), line) for line in holder if holder[line] == slowest]
        gain, line = max(gains, default=(0, 0))
        if gain <= _LEAST_GAIN * effort[slowest]:
            break
        holder[line] = quickest
        effort[slowest] -= cost[line]
        effort[quickest] += cost[line]
    return Deal(
        moved=tuple(sorted((line, index) for line, index in holder.items() if index != home[line])),
        arriving=tuple(each for line, each in faults.items() if holder.get(line, home[line]) != before[line]),
    )
