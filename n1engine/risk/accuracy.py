"""How small each standard error has to be."""

import math
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Floats, Ints, sums
from n1engine.risk.events import FAULT, FIRST_ELEMENT, LEADING, TRANSFORMER
from n1engine.risk.tally import Tally
from n1engine.settings import Settings

_LEVEL_REL_ERROR = 0.2  # enough for a risk that sits on a level's threshold, which no sample could decide
_TARGET_REL_ERROR = 0.06
_ALLOCATION_ROUNDS = 12
_MULTIPLIER_STEP = 1.5  # power of the update: 2 is exact for one target, and overshoots where targets share faults
_LARGEST_STEP = 10  # factor on a shortfall in one round, which keeps the iteration from swinging


@dataclass(frozen=True, eq=False)
class AccuracyTargets:
    """Each target is a risk with a tolerance. It is met when Σ factor × variance over its cells is at most 1."""

    target: Ints
    cell: Ints
    factor: Floats

    def shortfall(self, cell_variance: Floats) -> Floats:
        """For each target, its variance over the square of its tolerance."""
        return sums(self.target, self.factor * cell_variance[self.cell])

    def allocate(self, fault: Ints, unit_variance: Floats, least: Floats, precision: Floats | float = 0.0) -> Floats:
        """The fewest trajectories for each fault that meet every target.

        With n trajectories of its fault, a cell's inverse variance is precision + n / unit_variance. This is Neyman's
        allocation for many targets at once, by iterating on their Lagrange multipliers.
        """
        term = self.factor * unit_variance[self.cell]
        multiplier, counts = sums(self.target, np.sqrt(term)) ** 2, least
        for _ in range(_ALLOCATION_ROUNDS):
            wanted = np.sqrt(sums(fault[self.cell], multiplier[self.target] * term, len(least)))
            counts = np.clip(wanted, least, 1e12)
            variance = unit_variance / (precision * unit_variance + counts[fault] + 1e-300)
            multiplier *= np.clip(self.shortfall(variance), 1 / _LARGEST_STEP, _LARGEST_STEP) ** _MULTIPLIER_STEP
        return counts


def samples_for_a_level(settings: Settings) -> int:
    """So many nominal trajectories without a hit put a risk below the warning level with 95 % confidence."""
    return math.ceil(math.log(0.05) / math.log1p(-settings.warning))


def accuracy_targets(tally: Tally, settings: Settings, shards: int, target: float | None = None) -> AccuracyTargets:
    """Leading risks need the relative error; others must be clearly not leading, and clearly of their level.

    Faults' risks must also be more clearly on their side of a `target`.
    """
    overall, cells = tally.overall.probability, tally.cells.probability
    # The other shards may hold as much of a summed risk as this one does.
    cut = np.full(tally.events, _cut(overall[FIRST_ELEMENT:], settings) / shards)
    cut[:FAULT] = settings.floor / shards
    summed = np.flatnonzero((tally.event < FAULT) | (tally.event >= FIRST_ELEMENT))
    summed_tolerance = _rank_tolerance(overall, cut, settings)[tally.event[summed]]

    faults = np.flatnonzero(tally.event == FAULT)
    levelled = np.concatenate([faults, np.flatnonzero(tally.event == TRANSFORMER), tally.worst_pairs])
    tolerance = _level_tolerance(cells[levelled], settings)
    ranked = _rank_tolerance(cells[faults], _cut(cells[faults], settings), settings)
    if target:
        ranked = np.minimum(ranked, np.maximum(np.abs(cells[faults] - target) / 4, _TARGET_REL_ERROR * target))
    tolerance[: len(faults)] = np.minimum(tolerance[: len(faults)], ranked)
    return AccuracyTargets(
        np.concatenate([tally.event[summed], tally.events + np.arange(len(levelled))]),
        np.concatenate([summed, levelled]),
        np.concatenate([tally.contingencies.share[tally.fault[summed]] / summed_tolerance, 1 / tolerance]) ** 2,
    )


def _cut(risks: Floats, settings: Settings) -> float:
    """The least risk that leads."""
    return max(float(np.sort(risks)[-LEADING]) if len(risks) >= LEADING else 0.0, settings.floor)


def _rank_tolerance(risks: Floats, cut: Floats | float, settings: Settings) -> Floats:
    return np.maximum(settings.rel_error * risks, (cut - risks) / 2)


def _level_tolerance(risks: Floats, settings: Settings) -> Floats:
    distance = np.minimum(np.abs(risks - settings.warning), np.abs(risks - settings.emergency))
    return np.maximum(distance / 2, _LEVEL_REL_ERROR * risks)
