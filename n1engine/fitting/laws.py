"""A duration law for a posterior predictive: one plain law where that is enough, or else a mixture."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from n1engine.arrays import Floats
from n1engine.durations import LOCKOUT, DurationLaw, Part

_RAREST = 0.005  # the tail is followed down to a fifth of the default warning level; no log can tell much more
_SIGMAS = np.geomspace(0.01, 3, 60)[:, None]
_POINTS = 60
_MOST_GROUPS = 4  # so that a person can still read the law
# A law is enough unless, even with times moved by this factor, it overstates a chance by this share or understates
# it by this much.
_LEEWAY, _MOST_OVER, _MOST_UNDER = 1.1, 0.2, 0.1
_COVERED_OF_FIRST, _COVERED_OF_LATER = 0.5, 0.95  # the longest share of a group, whose chances are never understated


class _Group(NamedTuple):
    """Times that lie together, such as those of the first shot."""

    times_s: Floats  # in order
    share: float  # of all faults
    later: float  # the share of all faults that last longer still
    law: DurationLaw
    misfit: float  # above 0, the law is not enough

    @classmethod
    def of(cls, times_s: Floats, share: float, later: float) -> Self:
        is_first = math.isclose(share + later, 1)
        covered = _COVERED_OF_FIRST if is_first else _COVERED_OF_LATER
        law = _covering_law(times_s, covered, min(_RAREST / share, covered / 2))
        grid_s = np.geomspace(times_s[0] / _LEEWAY, times_s[-1] * _LEEWAY, 4 * _POINTS)
        by_law = later + share * np.exp(-law.rarity(grid_s))
        most, least = (later + share * _longer(times_s, grid_s * factor) for factor in (1 / _LEEWAY, _LEEWAY))
        over, under = by_law - (1 + _MOST_OVER) * most - _RAREST, least - by_law - _MOST_UNDER
        return cls(times_s, share, later, law, float(max(over.max(), under.max())))

    def halves(self) -> list["_Group"]:
        """Parted where that leaves the least scatter in the logarithms."""
        logs, count = np.log(self.times_s), len(self.times_s)
        sizes = np.arange(1, count)
        cut = int(sizes[np.argmax(np.cumsum(logs - logs.mean())[:-1] ** 2 / (sizes * (count - sizes)))])
        early, late = self.share * cut / count, self.share * (count - cut) / count
        return [self.of(self.times_s[:cut], early, self.later + late), self.of(self.times_s[cut:], late, self.later)]


def fitted_law(times_s: Floats, lockout_share: float) -> DurationLaw:
    """For a sample of the times that end in a reclosure, and the share of faults that do not."""
    groups = [_Group.of(np.sort(times_s), 1 - lockout_share, lockout_share)]
    while len(groups) < _MOST_GROUPS and (worst := max(groups, key=lambda group: group.misfit)).misfit > 0:
        groups = [each for group in groups for each in (group.halves() if group is worst else [group])]
    laws = [group.law for group in groups] + [LOCKOUT]
    # In tenths of a percent, rounded towards the longer times.
    edges = [1000, *(math.ceil(round(1000 * group.later, 6)) for group in groups), 0]
    tenths = -np.diff(edges)
    return DurationLaw.mixed([Part(int(each) / 10, law) for each, law in zip(tenths, laws, strict=True) if each])


def _covering_law(ordered_s: Floats, covered: float, rarest: float) -> DurationLaw:
    """The plain law under which each of the longest times is at least as likely to be exceeded as in the sample.

    That holds for chances from `covered` down to `rarest`. Among such laws, it has the least squared error in their
    logarithms.
    """
    chances = ndtr(np.linspace(ndtri(covered), ndtri(rarest), _POINTS))
    tail_s = ordered_s[((1 - chances) * len(ordered_s)).astype(int)]
    # Between two points, the earlier one's chance is held up to the later one's time.
    chances = np.concatenate([chances[:1], chances[:-1]])
    scores = ndtri(chances)
    medians_s = (tail_s * np.exp(_SIGMAS * scores)).max(1, keepdims=True)
    mean_s = float((tail_s / -np.log(chances)).max())

    grid_s = np.geomspace(ordered_s[len(ordered_s) // 20], tail_s[-1] * _LEEWAY, _POINTS)
    candidates = np.vstack([ndtr(np.log(medians_s / grid_s) / _SIGMAS), np.exp(-grid_s / mean_s)])
    errors = np.log(np.maximum(candidates, rarest) / np.maximum(_longer(ordered_s, grid_s), rarest)) ** 2
    if (best := int(errors.sum(1).argmin())) == len(_SIGMAS):
        return DurationLaw("exp", _rounded_up(mean_s))
    sigma = float(f"{_SIGMAS[best, 0]:.2g}")
    return DurationLaw("lognormal", _rounded_up(float((tail_s * np.exp(sigma * scores)).max())), sigma)


def _longer(ordered_s: Floats, times_s: Floats) -> Floats:
    """The share of the sample that lasts at least so long."""
    return np.asarray(1 - np.searchsorted(ordered_s, times_s) / len(ordered_s))


def _rounded_up(value: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit) * unit:.3g}")
