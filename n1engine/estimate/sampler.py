"""Rounds of sampling: the cross-entropy method, and crude Monte Carlo as its check.

The last round alone gives the estimate. Earlier ones only shape its proposal: pooling them would bias a risk towards
whatever its first few trajectories showed.
"""

import math
import time
from dataclasses import replace

import numpy as np

from n1engine.arrays import Ints
from n1engine.compiled.threads import Progress
from n1engine.estimate.demands import demands_of
from n1engine.estimate.fit import fit
from n1engine.estimate.population import Population
from n1engine.estimate.proposal import Bands, Proposal, apportion, sample, unfitted
from n1engine.estimate.tally import Tally
from n1engine.overloads.simulator import Simulator
from n1engine.settings import Settings

_EXPLORERS = 16  # aimed trajectories that every fault gets, in case its risk is rare
_GROWTH = 6  # of one round over the last, so that a poor fit is mended before it gets expensive
_FITTING_SHARES = (0.15, 0.15)  # of a fixed number of trajectories
_WASTEFUL = 0.2  # a shortfall this low means that a proposal is larger than its state needs


class Sampler:
    """Estimates the risks of one state."""

    def __init__(
        self, population: Population, simulator: Simulator, settings: Settings, shards: int, progress: Progress
    ) -> None:
        self._population, self._simulator, self._settings = population, simulator, settings
        self._shards, self._progress = shards, progress
        self._bands = Bands(population, simulator.horizon_s, settings.floor)
        risky = ~population.harmless
        # So many plain trajectories without a hit put a fault below the warning level with 95 % confidence.
        plain = math.ceil(math.log(0.05) / math.log1p(-settings.warning))
        self._blank = unfitted(population, self._bands, plain * risky, _EXPLORERS * risky, simulator.is_noisy)
        self._pool: tuple[Tally, Ints] | None = None
        self.spent = 0

    def cross_entropy(self, start: Proposal | None, deadline: float) -> tuple[Tally, Proposal]:
        """The estimate, and the proposal that the next state should start from."""
        proposal = start.carried_to(self._blank) if start else self._blank
        if (total := self._settings.samples) is not None:
            shares = _FITTING_SHARES if total >= 10 * np.count_nonzero(self._blank.plain) else ()
            for share in shares:
                self._round(self._resized(proposal, int(share * total)))
                proposal = self._fitted(proposal)
            return self._round(self._resized(proposal, total - self.spent)), proposal

        budget_s, most = deadline - time.monotonic(), self._settings.max_samples
        proposal = self._at_most(proposal, most)
        while True:
            began = time.monotonic()
            tally = self._round(proposal)
            each_s = (time.monotonic() - began) / max(proposal.size, 1)
            shortfall = self._shortfall(tally)
            if shortfall <= 1:
                wasteful = shortfall < _WASTEFUL and proposal.size > 1.5 * self._blank.size
                return tally, self._fitted(proposal) if wasteful else proposal
            fitted = self._fitted(proposal)
            # Aimed trajectories last longer than plain ones, hence the caution.
            room = min(most - self.spent, _affordable(0.7 * (deadline - time.monotonic()), each_s))
            following = self._at_most(fitted, _GROWTH * proposal.size)
            if following.size > room / 2:  # there would be no room for a larger round after it
                following = self._at_most(fitted, room)
            if following.size < min(fitted.size, proposal.size):
                size = max(_affordable(0.7 * budget_s, each_s), 2 * self._blank.size)
                return tally, self._at_most(fitted, min(size, most))
            proposal = following

    def monte_carlo(self, deadline: float) -> Tally:
        """Faults, durations and noise all from their true laws."""
        settings, faults = self._settings, len(self._population)
        size = settings.samples or min(int(self._blank.plain.max(initial=1)) * faults, settings.max_samples)
        while True:
            # Two trajectories for every line give each a variance; the rest fall where chance has it.
            plain = apportion(min(size, 2 * faults), np.ones(faults))
            chances = self._population.share + 1e-300
            if faults:
                generator = np.random.default_rng([settings.seed, self.spent])
                plain += generator.multinomial(size - plain.sum(), chances / chances.sum())
            began = time.monotonic()
            tally = self._sample(replace(self._blank, stream=self.spent, plain=plain, aimed=0 * plain))[0]
            if settings.samples or (shortfall := self._shortfall(tally)) <= 1:
                return tally
            each_s = (time.monotonic() - began) / size
            room = min(settings.max_samples - self.spent, _affordable(deadline - time.monotonic(), each_s))
            if room <= size:
                return tally
            size = int(size * min(1.5 * shortfall, 2 * _GROWTH))
            size = room if size > room / 2 else size

    def _sample(self, proposal: Proposal) -> tuple[Tally, Ints]:
        self.spent += proposal.size
        return sample(proposal, self._population, self._bands, self._simulator, self._settings, self._progress)

    def _round(self, proposal: Proposal) -> Tally:
        self._last = self._sample(proposal)
        return self._last[0]

    def _fitted(self, proposal: Proposal) -> Proposal:
        """A proposal fitted to all rounds so far, on a fresh stream."""
        tally, band = self._last
        if self._pool:
            old, old_band = self._pool
            weight, band = np.concatenate([old.weight, tally.weight]), np.concatenate([old_band, band])
            hits = old.hits.joined(tally.hits, int(old.drawn.sum()))
            tally = Tally(self._population, tally.events, hits, weight, old.drawn + tally.drawn, tally.plain)
        self._pool = tally, band
        demands = demands_of(tally, self._settings, self._shards)
        return replace(fit(self._blank, self._bands, tally, band, demands, self._simulator), stream=proposal.stream + 1)

    def _shortfall(self, tally: Tally) -> float:
        demands = demands_of(tally, self._settings, self._shards)
        return float(demands.shortfall(tally.cells.variance).max(initial=0.0))

    def _at_most(self, proposal: Proposal, size: int) -> Proposal:
        return proposal if proposal.size <= size else self._resized(proposal, size)

    def _resized(self, proposal: Proposal, size: int) -> Proposal:
        """The proposal with this many trajectories. Plain ones give way only where even they do not fit."""
        plain = proposal.plain
        if size < self._blank.size:
            faults = np.count_nonzero(plain)
            plain = apportion(max(size // 2, min(size, int(faults))), plain)
        left = size - int(plain.sum())
        explorers = apportion(min(left, int(self._blank.aimed.sum()), size // 4), self._blank.aimed)
        claims = np.maximum(proposal.aimed - explorers, 1e-6 * self._blank.aimed)
        return replace(proposal, plain=plain, aimed=explorers + apportion(left - int(explorers.sum()), claims))


def _affordable(seconds: float, each_s: float) -> int:
    return int(max(min(seconds / max(each_s, 1e-12), 1e12), 0))
