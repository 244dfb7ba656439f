"""Times that are well beyond a relay's setting: further shots, waits for synchronism, and backup clearing.

Left among the first shots, they would look like the scatter of those lines that happened to have some, and the other
lines would seem never to have any.
"""

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.fitting.posterior import DRAWS, moments

LEAST_SCATTER = 0.01  # a log may give the relay's setting each time, but no breaker is so exact
_LEAST_GAP, _LEAST_FOR_HUMPS = np.log(1.5), 8
_LEAST_DELAY, _DELAY_IN_SCATTERS = np.log(1.2), 5  # a reclosure is late if it is both of these after the setting
_QUARTILE_OF_DIFFERENCE = 0.45  # a quarter of the differences between two standard normals are smaller
_UNSEEN_SCATTER = 0.5  # of a delay unlike any in the log
_MOST_POOLED = 10  # a line's own delays always count for something


class Delays:
    """The times of delayed reclosures, which have no simple shape: the line's own, or else any line's."""

    def __init__(self, lines: Ints, logs: Floats, size: int) -> None:
        self._lines, self._logs = lines, logs
        self._count, self._mean, squares = moments(lines, logs, size)
        variance = (logs.var() * len(logs) + _UNSEEN_SCATTER**2) / len(logs)
        self._within = (squares.sum() + variance / 2) / (len(logs) - np.count_nonzero(self._count) + 1)
        self._between = max(variance - self._within, variance / _MOST_POOLED)
        self._pooled_variance = variance / np.count_nonzero(self._count)

    def draws(self, line: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Of the line's mean logarithm, and of the logarithm of its next time."""
        count, pooled = self._count[line], self._logs.mean()
        trust = count / (count + self._within / self._between)
        sd = np.sqrt((1 - trust) * (self._between + self._pooled_variance))
        logs, is_own = rng.choice(self._logs, DRAWS), rng.random(DRAWS) < trust
        if count:
            logs[is_own] = rng.choice(self._logs[self._lines == line], is_own.sum())
        is_unseen = rng.random(DRAWS) * (len(self._logs) + 2) < 2  # the chance of a time outside the range so far
        logs += np.where(is_unseen, _UNSEEN_SCATTER, LEAST_SCATTER) * rng.standard_normal(DRAWS)
        return rng.normal(pooled + trust * (self._mean[line] - pooled), sd, DRAWS), logs


def are_late(lines: Ints, logs: Floats) -> Flags:
    """For the logarithms of the times, each with its line."""
    return (logs > _between_humps(lines, logs)) | _after_setting(lines, logs)


def _between_humps(lines: Ints, logs: Floats) -> float:
    """A gap in the times that explains over half of the scatter within lines; infinity if there is none.

    Gaps between different lines' settings explain none of it.
    """
    ordered = np.sort(logs)
    gaps = ordered[:-1][np.diff(ordered) > _LEAST_GAP] if len(logs) >= _LEAST_FOR_HUMPS else []
    left = {float(gap): moments(2 * lines + (logs > gap), logs)[2].sum() for gap in gaps}
    best = min(left, key=left.__getitem__, default=np.inf)
    return best if left and left[best] + LEAST_SCATTER**2 < moments(lines, logs)[2].sum() / 2 else np.inf


def _after_setting(lines: Ints, logs: Floats) -> Flags:
    """The times that are well beyond their line's setting, which is the lower quartile of its times.

    Where no second time confirms that, the setting is taken to be no longer than those of nine in ten other lines.
    """
    differences = np.abs(np.diff(logs[order := np.argsort(lines, kind="stable")]))[np.diff(lines[order]) == 0]
    if len(differences) < _LEAST_FOR_HUMPS:
        return np.zeros(len(logs), bool)
    delay = max(_DELAY_IN_SCATTERS * np.quantile(differences, 0.25) / _QUARTILE_OF_DIFFERENCE, _LEAST_DELAY)
    _, line, count = np.unique(lines, return_inverse=True, return_counts=True)
    setting = logs[np.lexsort((logs, line))][np.cumsum(count) - count + (count - 1) // 4]
    is_confirmed = np.bincount(line, np.abs(logs - setting[line]) <= delay / 2) > 1
    longest = np.quantile(setting[is_confirmed], 0.9) if is_confirmed.any() else np.inf
    return np.asarray(logs > np.where(is_confirmed, setting, np.minimum(setting, longest))[line] + delay)
