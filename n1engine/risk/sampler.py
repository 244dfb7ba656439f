"""The sample of one state as it grows: what the cross-entropy method and crude Monte Carlo both work on."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.simulator import Simulator
from n1engine.progress import Progress
from n1engine.risk.accuracy import AccuracyTargets, accuracy_targets, samples_for_a_level
from n1engine.risk.bank import Bank
from n1engine.risk.events import FIRST_ELEMENT
from n1engine.risk.fit import fit
from n1engine.risk.proposal import Bands, Proposal
from n1engine.risk.sample import Sample, Source, joined_samples
from n1engine.risk.tally import Tally
from n1engine.settings import Settings

_EXPLORING = 16  # tilted trajectories that every fault gets, in case its risk is rare
_TILTED_EFFORT = 7  # nominal trajectories that take as long as a tilted one, which lasts longer and overloads more
_PACE_MEMORY = 100_000  # nominal trajectories, over which the pace is averaged


class Pace(NamedTuple):
    """How long simulating has taken."""

    seconds: float = 0.0
    effort: float = 0.0  # in nominal trajectories
    trajectories: float = 0.0  # of either kind, which cost an AC simulator the same


class Sampler:
    """Holds the trajectories of the current `proposal`, with their `tally` and its `targets`.

    A fault's trajectories are kept while its stream stays the same. When its law is refitted they are set aside, and
    from then on serve only for fitting: kept in the estimate, they would pull it towards what they happened to show.
    """

    proposal: Proposal
    tally: Tally
    targets: AccuracyTargets

    def __init__(
        self,
        contingencies: ContingencySet,
        simulator: Simulator,
        settings: Settings,
        shards: int,
        progress: Progress,
        bank: Bank | None = None,
        pace: Pace | None = None,
        is_exact: bool = False,
    ) -> None:
        """`pace` is that of an earlier state, since one that the bank serves has none of its own.

        `is_exact` says that every duration is fixed, so that the simulator's few cases are the whole law.
        """
        self.contingencies, self.settings, self.bank, self.pace = contingencies, settings, bank, pace or Pace()
        self._simulator, self._shards = simulator, shards
        self._bands = Bands(contingencies, simulator.horizon_s, settings.floor)
        self._source = Source(contingencies, self._bands, simulator, settings, progress, is_exact)
        counts = (simulator.cases, 0) if is_exact else (samples_for_a_level(settings), _EXPLORING)
        self.defensive = Proposal.unfitted(contingencies, self._bands, *counts, simulator.unfitted_tilts)
        self.proposal = self.defensive.emptied()
        self._sample: Sample | None = None
        self._set_aside: list[tuple[Sample, Floats]] = []
        self._drawn_aside = self.proposal.drawn
        self.spent = 0  # read from the bank or simulated
        self.simulated = 0
        self.banking_until = math.inf
        self.target: float | None = None  # as in `accuracy_targets`

    def cost(self, proposal: Proposal) -> int:
        """The trajectories that moving to this proposal would take."""
        return proposal.size - int(self.proposal.drawn[proposal.stream == self.proposal.stream].sum())

    def affordable(self, seconds: float, beside: Proposal | None = None) -> int:
        """The further trajectories that fit into this time, at the pace so far, `beside` those of a proposal."""
        effort = seconds * self.pace.effort / max(self.pace.seconds, 1e-9) if self.pace.effort else 0.0
        if beside:
            effort -= beside.nominal.sum() + _TILTED_EFFORT * beside.tilted.sum()
        return int(np.clip(effort / (_TILTED_EFFORT if self.proposal.tilted.any() else 1), 0, 1e12))

    def move_to(self, proposal: Proposal, is_pilot: bool = False) -> None:
        """Where its stream is the same, a fault's law must be too, and its counts no lower. Pilots are not banked."""
        old, bank = self.proposal, None if is_pilot else self.bank
        kept = proposal.stream == old.stream
        done, parts = old.counts * kept, self._kept_sample(kept)
        if bank:
            held = bank.keep_for(proposal)
            if self._sample is None:
                done, parts = held, self._source.read(bank, bank.blocks)
        if not parts or (proposal.counts > done).any():
            parts += self._simulate(proposal, done, bank)
        self.spent += self.cost(proposal)
        self.proposal, self._sample = proposal, joined_samples(parts)
        events, weight = FIRST_ELEMENT + len(self._simulator.flow_mw), self._sample.weight(proposal)
        nominal = None if self._source.is_exact else proposal.nominal
        self.tally = Tally(self.contingencies, events, self._sample.hits, weight, proposal.drawn, nominal)
        self.targets = accuracy_targets(self.tally, self.settings, self._shards, self.target)

    def banked(self) -> Flags:
        """The faults whose trajectories are all in the bank, and so cost the next state nothing."""
        if not (self.bank and self.bank.held):
            return np.zeros(len(self.contingencies), bool)
        return np.asarray((self.bank.held.drawn == self.proposal.drawn) & self.bank.held.has_laws_of(self.proposal))

    def _kept_sample(self, kept: Flags) -> list[Sample]:
        """The sample so far of these faults. That of the others is set aside."""
        if self._sample is None or kept.all():
            return [self._sample] if self._sample else []
        aside = self._sample.of_faults(~kept)
        self._set_aside.append((aside, aside.weight(self.proposal)))
        self._drawn_aside = self._drawn_aside + self.proposal.drawn * ~kept
        return [self._sample.of_faults(kept)]

    def _simulate(self, proposal: Proposal, done: Ints, bank: Bank | None) -> list[Sample]:
        began = time.monotonic()
        parts = self._source.simulate(proposal, done, bank, self.banking_until)
        nominal, tilted = (proposal.counts - done).sum(axis=1).tolist()
        self.simulated += nominal + tilted
        fading = min(_PACE_MEMORY / max(self.pace.effort, 1), 1)
        effort = fading * self.pace.effort + nominal + _TILTED_EFFORT * tilted
        seconds = fading * self.pace.seconds + time.monotonic() - began
        self.pace = Pace(seconds, effort, fading * self.pace.trajectories + nominal + tilted)
        return parts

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
            sample = joined_samples([sample, *(aside for aside, _ in self._set_aside)])
            weight = np.concatenate([tally.weight, *(weight for _, weight in self._set_aside)])
            drawn = tally.drawn + self._drawn_aside
            tally = Tally(self.contingencies, tally.events, sample.hits, weight, drawn, tally.nominal)
            targets = accuracy_targets(tally, self.settings, self._shards, self.target)
        proposal = fit(self.defensive, self._bands, tally, sample.band, targets, self._simulator)
        return replace(proposal, stream=self.proposal.stream + 1)
