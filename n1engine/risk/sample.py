"""A proposal's trajectories, drawn, simulated and weighted."""

import math
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, Keys
from n1engine.compiled import random
from n1engine.compiled.jit import kernel
from n1engine.compiled.threads import spans
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.simulator import Simulator, Trajectories, select
from n1engine.progress import Progress
from n1engine.risk.proposal import Bands, Proposal
from n1engine.risk.tally import Hits
from n1engine.settings import Settings


@dataclass(frozen=True, eq=False)
class Sample:
    """Only the trajectories that overloaded are kept: the others add nothing to any sum."""

    hits: Hits
    band: Ints
    ratio: Floats  # q/p under the law of the tilted trajectories

    def weight(self, proposal: Proposal) -> Floats:
        """p/q under the mixture of nominal and tilted trajectories."""
        fault = self.hits.paths.fault
        return proposal.drawn[fault] / (proposal.nominal[fault] + proposal.tilted[fault] * self.ratio)

    def of_faults(self, wanted: Flags) -> "Sample":
        kept = wanted[self.hits.paths.fault]
        return Sample(self.hits.only(kept), self.band[kept], self.ratio[kept])

    def joined(self, other: "Sample") -> "Sample":
        return Sample(
            self.hits.joined(other.hits, 0),
            np.concatenate([self.band, other.band]),
            np.concatenate([self.ratio, other.ratio]),
        )


def draw_sample(
    proposal: Proposal,
    done: Ints,
    contingencies: ContingencySet,
    bands: Bands,
    simulator: Simulator,
    settings: Settings,
    progress: Progress,
) -> Sample:
    """The proposal's trajectories after the first done[0] nominal and done[1] tilted ones of each fault."""
    counts = np.array([proposal.nominal, proposal.tilted])
    faults = np.repeat(np.arange(len(contingencies)), (counts - done).sum(axis=0))
    rarity, tilts, keys = np.empty(len(faults)), np.zeros(len(faults), np.int64), np.empty(len(faults), np.uint64)
    sources = np.uint64(settings.seed), proposal.stream, proposal.lines
    chances = np.cumsum(proposal.band, axis=1), np.cumsum(proposal.tilt, axis=1)
    _draw(*sources, done, counts, *chances, bands.edges, bands.last, rarity, tilts, keys)
    paths = Trajectories(faults, contingencies.durations(faults, rarity), tilts, keys)
    hits = Hits.of(paths, simulator.run(paths, settings.threshold, progress), settings.threshold)

    fault = hits.paths.fault
    band = bands.of(fault, rarity[hits.rows])
    ratio = proposal.band[fault, band] / bands.true[fault, band]
    if simulator.is_noisy and proposal.tilted.any():
        for span in spans(len(fault), 1 << 16):
            likelihoods = simulator.likelihoods(select(hits.paths, span))
            ratio[span] *= np.einsum("ik,ik->i", likelihoods, proposal.tilt[fault[span]])
    return Sample(hits, band, ratio)


@kernel
def _choose(cumulative: Floats, last: int, bits: np.uint64) -> int:
    chance, choice = random.uniform(bits), 0
    while choice < last and cumulative[choice] < chance:
        choice += 1
    return choice


@kernel
def _draw(
    seed: np.uint64,
    streams: Ints,
    lines: Ints,
    done: Ints,
    counts: Ints,
    bands: Floats,
    tilts: Floats,
    edges: Floats,
    last: Ints,
    rarity: Floats,
    tilt: Ints,
    keys: Keys,
) -> None:
    """Keys depend on the line and the count within it, so one fault's trajectories do not depend on another's."""
    row = 0
    for fault in range(len(lines)):
        line = random.draw(random.draw(seed, streams[fault]), lines[fault])
        for tilted in range(2):
            for index in range(done[tilted, fault], counts[tilted, fault]):
                source = random.draw(line, 2 * index + tilted)
                keys[row], chance = random.draw(source, 0), random.uniform(random.draw(source, 1))
                if tilted:
                    band = _choose(bands[fault], last[fault], random.draw(source, 2))
                    mass = -math.expm1(edges[band] - edges[band + 1]) if band < last[fault] else 1.0
                    rarity[row] = edges[band] - math.log1p(-chance * mass)
                    tilt[row] = _choose(tilts[fault], tilts.shape[1] - 1, random.draw(source, 3))
                else:
                    rarity[row] = -math.log(chance)
                row += 1
