"""The duration law that is nearest to a posterior predictive, among those that do not understate its tail."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from n1engine.arrays import Floats
from n1engine.durations import DurationLaw

RAREST = 0.005  # the tail is followed down to a fifth of the default warning level; no log can tell much more
_SIGMAS = np.geomspace(0.01, 3, 100)[:, None]
_POINTS = 60
_POOR_GAP, _LEEWAY = 0.15, 1.1  # a law is poor if a probability is off by 0.15, even with times moved by a tenth


class Misfit(NamedTuple):
    """The chance of lasting longer than `time_s`, where the law is furthest below or above the evidence."""

    time_s: float
    by_law: float
    by_evidence: float


def nearest_law(times_s: Floats, outlasting: float, horizon_s: float) -> tuple[DurationLaw, list[Misfit]]:
    """For a sample of the times that end, and the share that outlasts the horizon.

    From the sample's median to the horizon, the law makes each time at least as likely to be exceeded as the evidence
    does. Among such laws, it has the least squared error in the logarithm of that chance.
    """
    ordered = np.sort(times_s)
    end_s = max(horizon_s, float(ordered[len(ordered) // 2]))

    def evidence(time_s: Floats) -> Floats:
        return np.asarray(1 - (1 - outlasting) * np.searchsorted(ordered, time_s) / len(ordered))

    chances = np.geomspace((1 + outlasting) / 2, max(float(evidence(np.array(end_s))), RAREST), _POINTS)
    ranks = np.minimum((1 - chances) / (1 - outlasting) * len(ordered), len(ordered) - 1).astype(int)
    tail_s = np.minimum(ordered[ranks], end_s)
    if evidence(np.array(end_s)) > RAREST:
        tail_s[-1] = end_s
    # Between two points, the earlier one's chance is held up to the later one's time.
    chances = np.concatenate([chances[:1], chances[:-1]])
    medians_s = (tail_s * np.exp(_SIGMAS * ndtri(chances))).max(1, keepdims=True)
    mean_s = float((tail_s / -np.log(chances)).max())

    grid_s = np.geomspace(min(ordered[len(ordered) // 20], tail_s[0]), tail_s[-1], _POINTS)
    candidates = np.vstack([ndtr(np.log(medians_s / grid_s) / _SIGMAS), np.exp(-grid_s / mean_s)])
    errors = np.log(np.maximum(candidates, RAREST) / np.maximum(evidence(grid_s), RAREST)) ** 2
    if (best := int(errors.sum(1).argmin())) == len(_SIGMAS):
        law = DurationLaw("exp", _rounded_up(mean_s))
    else:
        sigma = float(f"{_SIGMAS[best, 0]:.2g}")
        law = DurationLaw("lognormal", _rounded_up(float((tail_s * np.exp(sigma * ndtri(chances))).max())), sigma)

    grid_s = np.geomspace(grid_s[0] / _LEEWAY, grid_s[-1], _POINTS)
    by_law, by_evidence = np.exp(-law.rarity(grid_s)), evidence(grid_s)
    too_low, too_high = evidence(grid_s * _LEEWAY) - by_law, by_law - evidence(grid_s / _LEEWAY)
    worst = [int(gaps.argmax()) for gaps in (too_low, too_high) if gaps.max() > _POOR_GAP]
    return law, [Misfit(float(grid_s[at]), float(by_law[at]), float(by_evidence[at])) for at in worst]


def _rounded_up(value: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit) * unit:.3g}")
