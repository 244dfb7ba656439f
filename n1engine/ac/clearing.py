"""The critical clearing time: the briefest short circuit, at either end, after which synchronism is lost."""

import numpy as np

from n1engine.ac.batch import Events
from n1engine.ac.dynamics import Dynamics
from n1engine.arrays import Floats, Ints
from n1engine.progress import Progress

LONGEST_S = 1.0  # back-up protection has long acted by then
PROBES = 16, 6, 6
"""Times tried in each round, down to 2 ms. The first scans from zero, since a longer fault need not be worse."""


def critical_clearing_s(dynamics: Dynamics, faults: Ints, open_pole_s: Floats, progress: Progress) -> Floats:
    """Infinite where no time up to `LONGEST_S` or the horizon loses it. The open pole that follows has no noise."""
    stable_s, width_s = np.zeros(len(faults)), min(LONGEST_S, dynamics.settings.horizon)
    rows = np.arange(len(faults))
    for round_, probes in enumerate(PROBES):
        progress("Finding critical clearing times", round_, len(PROBES))
        width_s /= probes
        tried = probes - (round_ > 0)  # the last of a later round is known to fail
        row, probe, end = (each.ravel() for each in np.meshgrid(rows, np.arange(tried), np.arange(2), indexing="ij"))
        clearing_s, nothing = stable_s[row] + (probe + 1) * width_s, np.zeros(len(row), np.int64)
        events = Events(faults[row], end, clearing_s, open_pole_s[row], nothing, nothing.astype(np.uint64))
        batches = dynamics.each_batch(events, None, lambda done: done.lost, with_noise=False)
        lost = np.concatenate([np.zeros(0, bool), *(each for _, found in batches for each in found)])
        fails = np.asarray(lost.reshape(len(rows), tried, 2).any(axis=2))
        beyond = np.inf if round_ == 0 else tried
        stable_s[rows] += np.where(fails.any(axis=1), fails.argmax(axis=1), beyond) * width_s
        rows = rows[np.isfinite(stable_s[rows])]
    return stable_s + width_s / 2
