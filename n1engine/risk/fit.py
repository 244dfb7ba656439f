"""The cross-entropy update: fit a proposal to the trajectories that overloaded, each weighted by p/q.

One proposal has to serve many risks. An elite trajectory therefore counts by how much the risks that it hits still
target, which lets a rare element's few hits weigh as much as a common risk's many.
"""

from dataclasses import replace

import numpy as np

from n1engine.arrays import Floats, Ints, sums
from n1engine.compiled.jit import kernel
from n1engine.contingencies.simulator import Simulator, select
from n1engine.risk.accuracy import AccuracyTargets
from n1engine.risk.proposal import Bands, Proposal
from n1engine.risk.tally import Tally

_MARGIN = 1.5  # on variances, since a fit flatters itself and the next state will differ
_NOMINAL_SHARE = 0.25  # of the trajectories added to the defensive proposal's: cheap, and it caps weights at 4
_EXPLORATION = 0.1  # the share of tilted trajectories that stays spread evenly
_PRIOR_HITS = 4  # a fit on so few effective hits counts as much as the even spread
_NEAR_MISS = 4  # times the usual exploration, for a fault that has overloaded anything at all
_MOST_ELITE = 20_000  # hits that a fit reads; more would take longer and tell no more
_LEAST_ELITE_EACH = 200  # a fault, however many faults share those
_LEAST_VARIANCE = 0.2  # of a cell's second moment: a law that seems to leave less has only fitted its own sample
_SPARED_BY_LUCK = 0.05  # of a band's elite rate, which the next shorter band is taken to have at least
_TILT_ROUNDS = 12
_TILT_STEP = 0.7  # power of the update; full steps would swing between tilts of neighbouring frequency
_LEAST_TILT = 1e-4  # so that a tilt which one round neglects can come back in the next


def fit(
    defensive: Proposal, bands: Bands, tally: Tally, band: Ints, targets: AccuracyTargets, simulator: Simulator
) -> Proposal:
    """The proposal expected to meet the targets with the fewest trajectories. `band` is that of each hit."""
    hits, faults = tally.hits, len(tally.contingencies)
    cell_need = sums(targets.cell, targets.factor, len(tally.fault))
    need = sums(hits.trajectory, cell_need[tally.cell_of], len(tally.weight))
    mass = tally.weight / tally.drawn[hits.paths.fault]
    elite, kept = _thin(hits.paths.fault, mass * need)
    fault, band, need, mass = hits.paths.fault[elite], band[elite], need[elite], mass[elite] / kept

    worth = mass * np.sqrt(need)
    effective = sums(fault, worth, faults) ** 2 / np.maximum(sums(fault, worth**2, faults), 1e-300)
    trust = ((1 - _EXPLORATION) * np.minimum(np.bincount(fault, minlength=faults), 1))[:, None]

    def fit_bands(tilt_ratio: Floats | float) -> tuple[Floats, Floats]:
        chance = trust * _fit_bands(bands, fault, band, mass * need / tilt_ratio) + (1 - trust) * bands.even
        return chance, chance[fault, band] / bands.true[fault, band]

    (band_chance, ratio), tilt_chance = fit_bands(1.0), defensive.tilt
    if simulator.is_noisy:
        likelihoods = simulator.likelihoods(select(hits.paths, elite))
        even = simulator.unfitted_tilts
        tilt_chance, shares = defensive.tilt.copy(), np.empty_like(even)
        prior = 1 - trust[:, 0] * effective / (effective + _PRIOR_HITS)
        _fit_tilts(
            np.searchsorted(fault, np.arange(faults + 1)),
            likelihoods,
            mass * need / ratio,
            prior,
            even,
            shares,
            tilt_chance,
        )
        tilt_ratio = np.einsum("ik,ik->i", likelihoods, tilt_chance[fault])
        # Where tilting does the work, the duration need not.
        band_chance, ratio = fit_bands(tilt_ratio + _NOMINAL_SHARE)
        ratio *= tilt_ratio

    square = np.zeros(len(tally.weight))
    square[elite] = mass / (_NOMINAL_SHARE + (1 - _NOMINAL_SHARE) * ratio)
    squares = sums(tally.cell_of, square[hits.trajectory], len(tally.fault))
    variance = np.maximum(squares - tally.cells.probability**2, _LEAST_VARIANCE * squares)
    least = defensive.tilted * np.where(np.bincount(hits.paths.fault, minlength=faults), _NEAR_MISS, 1)
    # What the defensive proposal's nominal trajectories achieve counts too: for a common risk it is often enough.
    risk = tally.cells.probability
    precision = defensive.nominal[tally.fault] / np.maximum(_MARGIN * risk * (1 - risk), 1e-300)
    extra = targets.allocate(tally.fault, _MARGIN * variance, least.astype(float), precision)
    nominal = (_NOMINAL_SHARE * (extra - least)).astype(np.int64)
    tilted = extra.astype(np.int64) - nominal
    return replace(defensive, nominal=defensive.nominal + nominal, tilted=tilted, band=band_chance, tilt=tilt_chance)


def _thin(fault: Ints, score: Floats) -> tuple[Ints, Floats]:
    """Hits ordered by fault, and the chance that each had of being kept. High scores are always kept."""
    order = np.flatnonzero(score > 0)
    order = order[np.argsort(fault[order], kind="stable")]
    if len(order) <= _MOST_ELITE:
        return order, np.ones(len(order))
    totals = sums(fault, score)
    chance = np.minimum(
        score[order] / totals[fault[order]] * max(_MOST_ELITE / np.count_nonzero(totals), _LEAST_ELITE_EACH), 1
    )
    picked = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
    return order[picked], chance[picked]


def _fit_bands(bands: Bands, fault: Ints, band: Ints, need: Floats) -> Floats:
    """Chances ∝ true chance × √(elite rate).

    Without the root, as the usual update has it, a risk that any duration can cause is left with crude Monte
    Carlo's variance. Where a band is hit always or never, as without noise, the two agree.
    """
    shape = bands.true.shape
    place = fault * shape[1] + band
    rate = sums(place, need, bands.true.size).reshape(shape) / np.maximum(bands.true, 1e-300)
    # A longer fault is taken to be no less dangerous, and a shorter one may have been spared by luck.
    rate = np.maximum.accumulate(rate, axis=1)
    for column in range(shape[1] - 2, -1, -1):
        rate[:, column] = np.maximum(rate[:, column], _SPARED_BY_LUCK * rate[:, column + 1])
    chance = bands.true * np.sqrt(rate)
    return np.asarray(chance / np.maximum(chance.sum(axis=1, keepdims=True), 1e-300))


@kernel
def _fit_tilts(
    edges: Ints, likelihoods: Floats, need: Floats, prior: Floats, even: Floats, shares: Floats, chances: Floats
) -> None:
    """Each tilt's chance moves towards its share of responsibility for the elite, weighted by p/q as that changes.

    A fault's elite are rows edges[fault] to edges[fault + 1]; `prior` is the share of its chances that stays even.
    """
    for fault in range(len(chances)):
        chance = chances[fault]
        for _ in range(_TILT_ROUNDS if edges[fault] < edges[fault + 1] else 0):
            for k in range(len(even)):
                shares[k] = 0
            for row in range(edges[fault], edges[fault + 1]):
                total = 0.0
                for k in range(len(even)):
                    total += likelihoods[row, k] * chance[k]
                weight = need[row] / (total + _NOMINAL_SHARE)
                for k in range(len(even)):
                    shares[k] += weight * (likelihoods[row, k] / (total + _NOMINAL_SHARE))
            total = 1e-300
            for k in range(len(even)):
                shares[k] = max(chance[k] - prior[fault] * even[k], _LEAST_TILT) * shares[k] ** _TILT_STEP + 1e-300
                total += shares[k]
            for k in range(len(even)):
                chance[k] = (1 - prior[fault]) * shares[k] / total + prior[fault] * even[k]
