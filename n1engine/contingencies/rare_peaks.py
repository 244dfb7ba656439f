"""A fixed sample of each fault's trajectories, and the peak that they exceed with a small chance."""

import math
from typing import NamedTuple, Self

import numpy as np

from n1engine.arrays import Floats, Ints, Keys, Singles

_RARITY_PER_STRETCH = 1.8  # puts a sixth of the sample beyond the duration that is as rare as the chance sought
_MOST_TRAJECTORIES = 8192


class PeakSample(NamedTuple):
    """All faults share it, so that chance does not reorder those that are alike."""

    rarity: Floats  # of the duration, ascending
    key: Keys  # even and odd in turn, which places a short circuit at each end of its line
    weight: Floats
    chance: float

    @classmethod
    def of_cases(cls, cases: int, chance: float) -> Self:
        """For faults of fixed duration that have only so many, equally likely, trajectories."""
        return cls(np.zeros(cases), np.arange(cases, dtype=np.uint64), np.full(cases, 1 / cases), chance)

    @classmethod
    def drawn(cls, hits: int, chance: float, seed: int, is_fixed: bool) -> Self:
        """With `hits` trajectories beyond the peak if durations are fixed. Otherwise long ones are favoured."""
        count = 2 * math.ceil(min(hits / min(chance, 0.025), _MOST_TRAJECTORIES) / 2)
        stretch = 1.0 if is_fixed else max(-math.log(chance) / _RARITY_PER_STRETCH, 1.0)
        rarity = -stretch * np.log1p(-(np.arange(count) + 0.5) / count)
        weight = np.exp(rarity / stretch - rarity)
        key = 2 * np.random.default_rng(seed).integers(2**62, size=count) + np.arange(count) % 2
        return cls(rarity, key.astype(np.uint64), weight / weight.sum(), chance)

    def ranked_at(self, sizes: Floats, multiples: Floats) -> Ints:
        """The trajectories, in order, whose sizes are passed with these multiples of the chance."""
        order = np.argsort(-sizes)
        places = np.searchsorted(np.cumsum(self.weight[order]), multiples * self.chance)
        return np.unique(order[np.minimum(places, len(order) - 1)])

    def exceeded(self, peaks: Floats | Singles) -> Floats:
        """The least value that the peaks pass with no more than the chance. Their last axis is the trajectory."""
        order = np.argsort(-peaks, axis=-1)
        place = np.argmax(np.cumsum(self.weight[order], axis=-1) > self.chance, axis=-1)[..., None]
        return np.take_along_axis(peaks, np.take_along_axis(order, place, -1), -1)[..., 0].astype(float)
