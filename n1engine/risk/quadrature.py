"""Exact risks without noise, where the duration is all that is random."""

import numpy as np

from n1engine.arrays import Floats, Ints, Keys
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.simulator import Simulator, noiseless_trajectories
from n1engine.progress import Progress
from n1engine.risk.events import FIRST_ELEMENT
from n1engine.risk.tally import Hits, Tally, joined_hits

_NODES_PER_STEP = 4
_BISECTIONS = 10


def integrate(
    contingencies: ContingencySet, simulator: Simulator, threshold_s: float, progress: Progress
) -> tuple[Tally, int]:
    """The tally, and the trajectories that it took.

    Durations lie on a grid. Wherever the set of events differs between neighbours, the gap is halved down to some
    microseconds; each duration then stands for all that are nearest to it.
    """
    events = FIRST_ELEMENT + len(simulator.flow_mw)
    marks = np.random.default_rng(0).integers(2**63, size=events).astype(np.uint64)

    def run(faults: Ints, durations_s: Floats) -> tuple[Hits, Keys]:
        paths = noiseless_trajectories(faults, durations_s)
        hits = Hits.of(paths, simulator.run(paths, threshold_s, progress), threshold_s)
        outcome = np.zeros(len(faults), np.uint64)
        np.add.at(outcome, hits.rows[hits.trajectory], marks[hits.event])
        return hits, outcome

    grid = np.linspace(0, simulator.horizon_s, _NODES_PER_STEP * round(simulator.horizon_s / simulator.step_s) + 1)
    risky = np.flatnonzero(~contingencies.harmless)
    nodes = [np.union1d(grid[:0] if law.kind == "fixed" else grid, law.fixed_s) for law in contingencies.laws]
    faults = np.repeat(risky, [len(nodes[law]) for law in contingencies.law[risky]]).astype(np.int64)
    durations_s = np.concatenate([grid[:0], *(nodes[law] for law in contingencies.law[risky])])
    hits, outcome = run(faults, durations_s)
    order = np.arange(len(faults))
    for _ in range(_BISECTIONS):
        left, right = order[:-1], order[1:]
        gaps = (faults[left] == faults[right]) & (outcome[left] != outcome[right])
        new = faults[left[gaps]], (durations_s[left[gaps]] + durations_s[right[gaps]]) / 2
        more, more_outcome = run(*new)
        hits = joined_hits([hits, more], len(faults))
        order = np.insert(order, np.flatnonzero(gaps) + 1, len(faults) + np.arange(len(new[0])))
        faults, durations_s = np.concatenate([faults, new[0]]), np.concatenate([durations_s, new[1]])
        outcome = np.concatenate([outcome, more_outcome])

    mass = np.empty(len(faults))
    for rows in np.split(order, np.flatnonzero(np.diff(faults[order])) + 1) if len(order) else []:
        law = contingencies.laws[contingencies.law[faults[rows[0]]]]
        beyond = np.exp(-law.rarity((durations_s[rows[:-1]] + durations_s[rows[1:]]) / 2))
        mass[rows] = -np.diff(beyond, prepend=1, append=0)
    return Tally(contingencies, events, hits, mass[hits.rows], np.ones(len(contingencies), np.int64), None), len(faults)
