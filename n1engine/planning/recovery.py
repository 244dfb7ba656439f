"""The recovery time: from the start of a fault until flows are back within their limits for good.

Its distribution is that among the times when a risk comes true. Pairs of a state and a faulted line are drawn by their
part in the risk. Their overloading trajectories are then followed for longer than the horizon.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats
from n1engine.errors import InputError
from n1engine.grid.state import State
from n1engine.planning.changes import Model
from n1engine.planning.recovery_times import RecoveryTimes
from n1engine.planning.state_sample import systematic
from n1engine.planning.totals import FAULTS
from n1engine.planning.variants import Risks
from n1engine.planning.workers import Workers
from n1engine.progress import Progress
from n1engine.ranking.study_report import Recovery

_DRAWS = 48
_LEAST_FOLLOWED_S, _HORIZONS, _MOST_FOLLOWED_S = 30.0, 3, 60.0
_POINTS = 121


class Cause(NamedTuple):
    state: State
    line: int
    draws: int


class _Job(NamedTuple):
    model: Model
    role: int
    branch: int
    causes: list[Cause]


def causes_of(role: int, branch: int, states: Sequence[State], hours: Floats, risks: Sequence[Risks]) -> list[Cause]:
    """Empty where the risk comes true in none of these states."""
    parts = {
        (at, line): part
        for at, each in enumerate(risks)
        for line, probability in (
            [(branch, each.probability[FAULTS, branch])] if role == FAULTS else each.pairs.get(branch, {}).items()
        )
        # A fault's own risk supposes that it happens, even where its rate is 0.
        if (part := hours[at] * probability * (1 if role == FAULTS else each.share[line])) > 0
    }
    # By line first, so that each line gets its share of the draws.
    ways = sorted(parts, key=lambda way: way[::-1])
    sizes = np.array([parts[way] for way in ways])
    drawn = Counter(systematic(sizes, _DRAWS).tolist() if ways else ())
    return [Cause(states[ways[at][0]], ways[at][1], draws) for at, draws in drawn.items()]


def recoveries(
    model: Model, causes: dict[tuple[int, int], list[Cause]], workers: Workers, progress: Progress
) -> list[Recovery | None]:
    """By role and branch, in order. None where no trajectory was found again."""
    found = []
    for each in workers.map(_recovery, (_Job(model, *risk, own) for risk, own in causes.items())):
        found.append(each)
        progress("Finding recovery times", len(found), len(causes))
    return found


def _recovery(job: _Job) -> Recovery | None:
    horizon_s = job.model.settings.horizon
    for followed_s in min(max(_LEAST_FOLLOWED_S, _HORIZONS * horizon_s), _MOST_FOLLOWED_S), horizon_s:
        with suppress(InputError):  # very fast machines cannot be followed for long
            return _distribution(job, followed_s)
    return None


def _distribution(job: _Job, followed_s: float) -> Recovery | None:
    source = RecoveryTimes(job.model, {cause.line for cause in job.causes}, followed_s)
    times, weights = [np.zeros(0)], [np.zeros(0)]
    for cause in job.causes:
        own_s, weight = source.of(cause.state, cause.line, None if job.role == FAULTS else job.branch, cause.draws)
        times.append(own_s)
        weights.append(cause.draws * weight / max(weight.sum(), 1e-300))
    time_s, weight = np.concatenate(times), np.concatenate(weights)
    if not weight.any():
        return None
    order = np.argsort(time_s, kind="stable")
    time_s, weight = time_s[order], weight[order] / weight.sum()
    recovered, ends_s = np.cumsum(weight), time_s[np.isfinite(time_s)]
    shown_s = np.linspace(0, np.ceil(ends_s[-1]) if len(ends_s) else followed_s, _POINTS)

    def quantile(share: float) -> float | None:
        seconds = float(time_s[np.searchsorted(recovered, share - 1e-9)])
        return round(seconds, 3) if np.isfinite(seconds) else None

    branches = job.model.grid.branches
    return Recovery(
        risk="fault" if job.role == FAULTS else "element",
        id=branches.ids[job.branch],
        name=branches.names[job.branch],
        median_s=quantile(0.5),
        p90_s=quantile(0.9),
        share_not_recovered=round(float(weight[np.isinf(time_s)].sum()), 12),
        followed_s=followed_s,
        effective_samples=round(float(1 / (weight @ weight)), 1),
        time_s=tuple(shown_s.round(4).tolist()),
        share_recovered=tuple(np.append(0, recovered)[np.searchsorted(time_s, shown_s, "right")].round(5).tolist()),
    )
