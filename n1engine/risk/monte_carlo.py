"""Crude Monte Carlo: faults, durations and noise all from their true laws, with no weights."""

import time
from dataclasses import replace

import numpy as np

from n1engine.risk.accuracy import samples_for_a_level
from n1engine.risk.proposal import apportion
from n1engine.risk.sampler import Sampler
from n1engine.risk.tally import Tally

_GROWTH = 8  # of the sample in one round, since an error judged from few hits may ask for far too much
_MARGIN = 1.2  # on variances, so that one more round is usually the last
_LEAST_ROOM = 0.02  # of the sample's size; fewer further trajectories would not move any error


def monte_carlo(sampler: Sampler, deadline: float) -> Tally:
    settings, faults = sampler.settings, len(sampler.contingencies)
    generator = np.random.default_rng(settings.seed)
    chances = sampler.contingencies.share + 1e-300
    least = samples_for_a_level(settings) * faults
    size = settings.samples or min(2 * least, settings.max_samples)
    # However rarely a line is faulted, it needs enough trajectories for a level; the rest fall where chance has it.
    nominal = apportion(min(size, least), np.ones(faults))
    while True:
        if faults:
            nominal = nominal + generator.multinomial(size - nominal.sum(), chances / chances.sum())
        sampler.move_to(replace(sampler.proposal, nominal=nominal))
        room = min(settings.max_samples - sampler.spent, sampler.affordable(deadline - time.monotonic()))
        if settings.samples or sampler.shortfall() <= 1 or room < _LEAST_ROOM * size:
            return sampler.tally
        size += min(int(size * (min(_MARGIN * sampler.shortfall(), _GROWTH) - 1)) + 1, room)
