"""A proposal's trajectories, drawn, simulated and weighted."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, Keys
from n1engine.compiled import random
from n1engine.compiled.jit import kernel
from n1engine.compiled.threads import spans
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.simulator import Overloads, Simulator, Trajectories, select
from n1engine.progress import Progress
from n1engine.risk.bank import Bank
from n1engine.risk.blocks import Block, Blocks
from n1engine.risk.proposal import Bands, Proposal
from n1engine.risk.tally import Hits, joined_hits
from n1engine.settings import Settings

_MOST_AT_ONCE = 1 << 16  # trajectories, which bounds the memory in use besides the bank


@dataclass(frozen=True, eq=False)
class Sample:
    """Only the trajectories that overloaded are kept: the others add nothing to any sum."""

    hits: Hits
    band: Ints
    ratio: Floats  # q/p under the law of the tilted trajectories

    def weight(self, proposal: Proposal) -> Floats:
        """p/q under the mixture of nominal and tilted trajectories."""
        weight = np.empty(len(self.ratio))
        _weigh(self.hits.paths.fault, self.ratio, proposal.nominal, proposal.tilted, weight)
        return weight

    def of_faults(self, wanted: Flags) -> "Sample":
        kept = wanted[self.hits.paths.fault]
        return Sample(self.hits.only(kept), self.band[kept], self.ratio[kept])


def joined_samples(parts: Sequence[Sample]) -> Sample:
    if len(parts) == 1:
        return parts[0]
    band, ratio = np.concatenate([part.band for part in parts]), np.concatenate([part.ratio for part in parts])
    return Sample(joined_hits([part.hits for part in parts]), band, ratio)


@dataclass(frozen=True, eq=False)
class Source:
    """Where one state's trajectories come from."""

    contingencies: ContingencySet
    bands: Bands
    simulator: Simulator
    settings: Settings
    progress: Progress
    is_exact: bool  # each fault has one trajectory for each of the simulator's cases

    def read(self, bank: Bank, blocks: Blocks) -> list[Sample]:
        threshold_s = self.settings.threshold

        def sample(block: Block, overloads: Overloads) -> Sample:
            hits = Hits.of(block.paths, overloads, threshold_s)
            return Sample(hits, block.band[hits.rows], block.ratio[hits.rows])

        return bank.read(blocks, threshold_s, sample)

    def simulate(self, proposal: Proposal, done: Ints, bank: Bank | None, deadline: float) -> list[Sample]:
        """The proposal's trajectories after the first `done` of its counts.

        They join the bank while it has room. That is slower, so past the deadline the rest is left to later states.
        """
        lacking, parts = (proposal.counts - done).T, []
        before, total = (np.cumsum(lacking).reshape(lacking.shape) - lacking).T, int(lacking.sum())
        for span in spans(total, _MOST_AT_ONCE) or [slice(0, 0)]:
            start, stop = (done + np.clip(edge - before, 0, lacking.T) for edge in (span.start, span.stop))
            parts += self._simulate_part(proposal, start, stop, bank, span.start, total)
            bank = bank if time.monotonic() < deadline else None
        return parts

    def _simulate_part(
        self, proposal: Proposal, start: Ints, stop: Ints, bank: Bank | None, offset: int, total: int
    ) -> list[Sample]:
        paths, rarity = self._draw(proposal, start, stop)

        def describe(rows: Ints) -> tuple[Ints, Floats]:
            return self._bands_and_ratios(proposal, select(paths, rows), rarity[rows])

        def progress(stage: str, done: int, _: int) -> None:
            self.progress(stage, offset + done, total)

        if bank and bank.held and len(rarity) and bank.takes_sample:
            held, added = bank.held.counts, stop > start
            # The bank holds each fault's first so many trajectories, so it takes none after a gap.
            if (held == start)[added].all() and (
                block := bank.add_sample(self.simulator, paths, np.where(added, stop, held), describe, progress)
            ):
                return self.read(bank, (block,))
        threshold_s = self.settings.threshold
        hits = Hits.of(paths, self.simulator.run(paths, threshold_s, progress), threshold_s)
        return [Sample(hits, *describe(hits.rows))]

    def _draw(self, proposal: Proposal, start: Ints, stop: Ints) -> tuple[Trajectories, Floats]:
        """The trajectories between these counts, and the rarities of their durations."""
        active = np.flatnonzero((stop > start).any(axis=0))
        start, stop = start.take(active, axis=1), stop.take(active, axis=1)
        faults = np.repeat(active, (stop - start).sum(axis=0))
        rarity, tilts, keys = np.empty(len(faults)), np.zeros(len(faults), np.int64), np.empty(len(faults), np.uint64)
        sources = np.uint64(self.settings.seed), proposal.stream[active], proposal.lines[active]
        chances = np.cumsum(proposal.band[active], axis=1), np.cumsum(proposal.tilt[active], axis=1)
        _draw(*sources, start, stop, *chances, self.bands.edges, self.bands.last[active], rarity, tilts, keys)
        if self.is_exact:
            keys[:] = np.arange(len(keys)) % self.simulator.cases
        return Trajectories(faults, self.contingencies.durations(faults, rarity), tilts, keys), rarity

    def _bands_and_ratios(self, proposal: Proposal, paths: Trajectories, rarity: Floats) -> tuple[Ints, Floats]:
        band = self.bands.of(paths.fault, rarity)
        ratio = proposal.band[paths.fault, band] / self.bands.true[paths.fault, band]
        if self.simulator.is_noisy and proposal.tilted.any() and len(band):
            ratio *= np.einsum("ik,ik->i", self.simulator.likelihoods(paths), proposal.tilt[paths.fault])
        return band, ratio


@kernel
def _weigh(faults: Ints, ratio: Floats, nominal: Ints, tilted: Ints, weight: Floats) -> None:
    for i in range(len(weight)):
        fault = np.uint64(faults[i])
        weight[i] = (nominal[fault] + tilted[fault]) / (nominal[fault] + tilted[fault] * ratio[i])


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
