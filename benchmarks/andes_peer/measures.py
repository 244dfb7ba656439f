"""How far two simulations of one fault differ: in their peak swings, and in whether they alert."""

from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats

MOST_AFFECTED = 10
# The grids have no ratings. Each trial sets every limit this far above the branch's loading before the fault,
# as a share of that loading or of LEAST_MVA.
HEADROOMS = np.array([0.05, 0.1, 0.2, 0.4, 0.8])
LEAST_MVA = 100.0
THRESHOLD_S = 1.0 - 1e-6  # two branches that are over for a fault's 0.5 s reach it, whatever the rounding


class Series(NamedTuple):
    """The first sample precedes the fault, and the second follows any short circuit."""

    time_s: Floats
    values: Floats  # branch by time


def peak_swings(series: Series) -> Floats:
    return np.abs(series.values - series.values[:, :1]).max(axis=1)


def swing_errors(ours: Series, theirs: Series, counted: Flags) -> Floats:
    """On the counted branches that swing most in `theirs`, largest first. Below zero where ours is understated."""
    truth = peak_swings(theirs)
    top = np.flatnonzero(counted)[np.argsort(-truth[counted])[:MOST_AFFECTED]]
    return peak_swings(ours)[top] / truth[top] - 1


def seconds_over(series: Series, limit: Floats) -> Floats:
    """By branch, with straight lines between the samples."""
    excess = series.values[:, 1:] - limit[:, None]
    high, span = np.maximum(excess[:, :-1], excess[:, 1:]), np.abs(np.diff(excess))
    share = np.where(span > 0, np.clip(high / np.where(span > 0, span, 1), 0, 1), high > 0)
    return share @ np.diff(series.time_s[1:])


def alerts(series: Series, lost: bool) -> Flags:
    """By headroom: whether synchronism is lost, or the time over the limits, summed over branches, is too long."""
    before = series.values[:, 0]
    limits = before + HEADROOMS[:, None] * np.maximum(before, LEAST_MVA)
    return np.array([lost or seconds_over(series, limit).sum() >= THRESHOLD_S for limit in limits])
