"""A few states that stand for a study's many, for the questions that need every risk estimated again.

They are drawn systematically along the order of screening, each with a chance that grows with its risk. Every changed
model is tried on the same ones, so that its difference is sharper than either risk.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Floats, Ints, sums
from n1engine.grid.state import State

DRAWS = 64
_EVEN_SHARE = 0.2  # of the draws, since a state without risk may have some under a worse assumption


@dataclass(frozen=True, eq=False)
class StateSample:
    states: Sequence[State]
    draws: Ints  # the state of each draw, in order
    draw_hours: Floats  # what each draw stands for
    is_whole: bool  # every state is there

    @property
    def hours(self) -> Floats:
        return sums(self.draws, self.draw_hours, len(self.states))

    def ratio(self, above: Floats, below: Floats) -> tuple[float, float]:
        """That of two sums over the hours, and the standard error that comes from not screening every state."""
        total = float(self.hours @ below)
        ratio = float(self.hours @ above) / total
        if self.is_whole:
            return ratio, 0.0
        # Neighbouring draws are alike, so their differences tell the variance of a systematic sample.
        steps = np.diff(self.draw_hours * (above - ratio * below)[self.draws])
        # They tell nothing where one draw makes up both sums. The ratio may then be out by as much as itself.
        parts = self.draw_hours * below[self.draws] / total
        return ratio, max(float(np.sqrt(steps @ steps / 2)) / total, abs(ratio) / 2 * float(parts @ parts) ** 2)


def systematic(size: Floats, count: int) -> Ints:
    """So many draws at even steps along the running sum of the sizes."""
    edges = np.cumsum(size)
    return np.asarray(np.searchsorted(edges, (np.arange(count) + 0.5) / count * edges[-1]))


def draw_places(order: Ints, hours: Floats, measures: Sequence[Floats]) -> tuple[Ints, Floats]:
    """Places among those in `order`, and the hours that each stands for. Columns are by place."""
    if len(order) <= DRAWS:
        return order, hours[order]
    parts = [part / part.sum() for measure in measures if (part := (hours * measure)[order]).any()]
    chance = _EVEN_SHARE * hours[order] / hours[order].sum() + (1 - _EVEN_SHARE) * sum(parts) / max(len(parts), 1)
    drawn = systematic(chance, DRAWS)
    return order[drawn], hours[order[drawn]] * chance.sum() / (DRAWS * chance[drawn])
