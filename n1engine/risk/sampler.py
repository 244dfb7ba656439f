"""The sample of one state as it grows: what the cross-entropy method and crude Monte Carlo both work on."""

import time
from dataclasses import replace

import numpy as np

from n1engine.arrays import Floats
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.simulator import Simulator
from n1engine.progress import Progress
from n1engine.risk.accuracy import AccuracyTargets, accuracy_targets, convincing_samples
from n1engine.risk.fit import fit
from n1engine.risk.proposal import Bands, Proposal
from n1engine.risk.sample import Sample, draw_sample
from n1engine.risk.tally import FIRST_ELEMENT, Tally
from n1engine.settings import Settings

_EXPLORING = 16  # tilted trajectories that every fault gets, in case its risk is rare
_TILTED_EFFORT = 7  # nominal trajectories that take as long as a tilted one, which lasts longer and overloads more


class Sampler:
    """Holds the trajectories of the current `proposal`, with their `tally` and its `targets`.

    A fault's trajectories are kept while its stream stays the same. When its law is refitted they are set aside, and
    from then on serve only for fitting: kept in the estimate, they would pull it towards what they happened to show.
    """

    proposal: Proposal
    tally: Tally
    targets: AccuracyTargets

    def __init__(
        self, contingencies: ContingencySet, simulator: Simulator, settings: Settings, shards: int, progress: Progress
    ) -> None:
        self.contingencies, self.settings = contingencies, settings
        self._simulator, self._shards, self._progress = simulator, shards, progress
        self._bands = Bands(contingencies, simulator.horizon_s, settings.floor)
        nominal = convincing_samples(settings)
        self.defensive = Proposal.unfitted(contingencies, self._bands, nominal, _EXPLORING, simulator.unfitted_tilts)
        self.proposal = self.defensive.emptied()
        self._sample: Sample | None = None
        self._set_aside: list[tuple[Sample, Floats]] = []
        self._drawn_aside = self.proposal.drawn
        self._busy_s, self._effort = 0.0, 0
        self.spent = 0

    def cost(self, proposal: Proposal) -> int:
        """The trajectories that moving to this proposal would take."""
        return proposal.size - int(self.proposal.drawn[proposal.stream == self.proposal.stream].sum())

    def affordable(self, seconds: float, beside: Proposal | None = None) -> int:
        """The further trajectories that fit into this time, at the pace so far, `beside` those of a proposal."""
        effort = seconds * self._effort / max(self._busy_s, 1e-9) if self._effort else 0.0
        if beside:
            effort -= beside.nominal.sum() + _TILTED_EFFORT * beside.tilted.sum()
        return int(np.clip(effort / (_TILTED_EFFORT if self.proposal.tilted.any() else 1), 0, 1e12))

    def move_to(self, proposal: Proposal) -> None:
        """Where its stream is the same, a fault's law must be too, and its counts no lower."""
        began, old = time.monotonic(), self.proposal
        kept = proposal.stream == old.stream
        done = np.array([old.nominal, old.tilted]) * kept
        sample = draw_sample(
            proposal, done, self.contingencies, self._bands, self._simulator, self.settings, self._progress
        )
        if self._sample:
            if not kept.all():
                aside = self._sample.of_faults(~kept)
                self._set_aside.append((aside, aside.weight(old)))
                self._drawn_aside = self._drawn_aside + old.drawn * ~kept
            sample = self._sample.of_faults(kept).joined(sample)
        self.spent += self.cost(proposal)
        self._effort += int((proposal.nominal - done[0]).sum() + _TILTED_EFFORT * (proposal.tilted - done[1]).sum())
        self.proposal, self._sample = proposal, sample
        events = FIRST_ELEMENT + len(self._simulator.flow_mw)
        self.tally = Tally(
            self.contingencies, events, sample.hits, sample.weight(proposal), proposal.drawn, proposal.nominal
        )
        self.targets = accuracy_targets(self.tally, self.settings, self._shards)
        self._busy_s += time.monotonic() - began

    def shortfall(self) -> float:
        """The worst ratio of a variance to what is required of it."""
        return float(self.targets.shortfall(self.tally.cells.variance).max(initial=0.0))

    def needed(self, margin: float, least: Proposal) -> Floats:
        """By what factor each fault's trajectories would have to change, under their present law."""
        drawn, tally = self.proposal.drawn, self.tally
        unit_variance = margin * tally.cells.variance * drawn[tally.fault]
        return self.targets.allocate(tally.fault, unit_variance, least.drawn.astype(float)) / np.maximum(drawn, 1)

    def fitted(self) -> Proposal:
        """A proposal fitted to all trajectories so far, on fresh streams."""
        assert self._sample, "fitting needs a sample"
        sample, tally, targets = self._sample, self.tally, self.targets
        if self._set_aside:
            for aside, _ in self._set_aside:
                sample = sample.joined(aside)
            weight = np.concatenate([tally.weight, *(weight for _, weight in self._set_aside)])
            drawn = tally.drawn + self._drawn_aside
            tally = Tally(self.contingencies, tally.events, sample.hits, weight, drawn, tally.nominal)
            targets = accuracy_targets(tally, self.settings, self._shards)
        proposal = fit(self.defensive, self._bands, tally, sample.band, targets, self._simulator)
        return replace(proposal, stream=self.proposal.stream + 1)
