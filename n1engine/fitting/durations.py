"""How long each line's next fault will last: its posterior predictive, as a sample.

The logarithms of a line's times have a mean and a variance of its own, with a normal-inverse-gamma prior that is
learnt from all lines and follows their voltage. Where a relay fixes each line's dead time, the variance comes out small
and one fault is enough to learn the setting. The shape about the mean is that of the log's own residuals, so it need
not be normal.

Two things get a share of their own on each line, with a beta prior that is learnt likewise: delays, such as a
second shot or a wait for synchronism, and lockouts.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit, gammaln

from n1engine.arrays import Flags, Floats, Ints
from n1engine.fitting.delays import LEAST_SCATTER, Delays, are_late
from n1engine.fitting.faults import LONGEST_DEAD_TIME_S
from n1engine.fitting.posterior import DRAWS, Estimate, Normal, centred_log, draw_hyperparameters, moments

# The priors of the hyperparameters, as logarithms. They only rule out the absurd.
_LEVEL_SD, _VOLTAGE_POWER = 2.0, Normal(0, 0.5)
_WITHIN_LINE, _BETWEEN_LINES = Normal(np.log(0.3), 1.5), Normal(np.log(0.3), 1.0)
_LIKENESS = Normal(np.log(10), 1.0)  # how many of a line's own faults the other lines' evidence is worth
_LOG_ODDS = Normal(-1.0, 1.5)  # 27 % of RTS-GMLC's outages are permanent
_RESIDUALS_TRUSTED_FROM = 20  # this many residuals count as much as the normal shape
_SHORTEST_S = 1e-3


class Predictive(NamedTuple):
    times_s: Floats  # a sample of those that end
    typical_s: Estimate  # their geometric mean


class Share:
    """The share of each line's faults that have some property."""

    def __init__(self, lines: Ints, has_it: Flags, kv: Floats, rng: np.random.Generator) -> None:
        self._all, self._yes = np.bincount(lines, minlength=len(kv)), np.bincount(lines[has_it], minlength=len(kv))
        self._by_kv = centred_log(kv, self._all.astype(float))
        cases, lines_with = np.unique(
            np.array([self._by_kv, self._yes, self._all - self._yes])[:, self._all > 0], axis=1, return_counts=True
        )

        def log_likelihood(log_odds: Floats, voltage_power: Floats, log_likeness: Floats) -> Floats:
            yes, no = _beta_prior(log_odds + voltage_power * cases[0], log_likeness)
            return np.asarray((betaln(yes + cases[1], no + cases[2]) - betaln(yes, no)) @ lines_with)

        self._hyper = draw_hyperparameters(log_likelihood, (_LOG_ODDS, _VOLTAGE_POWER, _LIKENESS), rng)

    def draws(self, line: int, rng: np.random.Generator) -> Floats:
        log_odds, voltage_power, log_likeness = self._hyper
        yes, no = _beta_prior(log_odds + voltage_power * self._by_kv[line], log_likeness)
        return np.asarray(rng.beta(yes + self._yes[line], no + self._all[line] - self._yes[line]))


def _beta_prior(log_odds: Floats, log_likeness: Floats) -> tuple[Floats, Floats]:
    return np.exp(log_likeness) * expit(log_odds), np.exp(log_likeness) * expit(-log_odds)


class _FirstShots:
    def __init__(self, lines: Ints, logs: Floats, kv: Floats, usual_s: float, rng: np.random.Generator) -> None:
        self._count, self._mean, squares = moments(lines, logs, len(kv))
        self._squares = squares + np.maximum(self._count - 1, 0) * LEAST_SCATTER**2
        self._by_kv = centred_log(kv, np.minimum(self._count, 1.0))
        seen = np.flatnonzero(self._count)
        counts, lines_with = np.unique(self._count[seen], return_counts=True)

        def log_likelihood(*hyper: Floats) -> Floats:
            _, _, log_within, log_between, log_likeness = hyper
            _, weight, degrees, squares = self._updated(seen, *hyper)
            likeness = np.exp(log_likeness)
            prior = log_within - log_between + likeness / 2 * (log_likeness + 2 * log_within) - gammaln(likeness / 2)
            updated = (np.log(weight) + degrees * np.log(squares)).sum(1) / 2
            return np.asarray(len(seen) * prior[:, 0] - updated + gammaln((likeness + counts) / 2) @ lines_with)

        priors = Normal(np.log(usual_s), _LEVEL_SD), _VOLTAGE_POWER, _WITHIN_LINE, _BETWEEN_LINES, _LIKENESS
        self._hyper = draw_hyperparameters(log_likelihood, priors, rng)
        # Each residual is taken under a posterior draw of its own, which leaves it standard normal if the times are.
        picked = rng.permutation(np.resize(rng.permutation(len(logs)), DRAWS))
        mean, sd = self._parameters(lines[picked], rng)
        is_seen = rng.random(DRAWS) * (len(logs) + _RESIDUALS_TRUSTED_FROM) < len(logs)
        self._shape = np.where(is_seen, (logs[picked] - mean) / sd, rng.standard_normal(DRAWS))

    def _updated(self, lines: Ints | int, *hyper: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The posterior's centre and its weight, and the degrees of freedom and sum of squares of its variance."""
        level, voltage_power, log_within, log_between, log_likeness = hyper
        count, prior = self._count[lines], level + voltage_power * self._by_kv[lines]
        weight, likeness = np.exp(2 * (log_within - log_between)), np.exp(log_likeness)
        departure, trust = self._mean[lines] - prior, count / (count + weight)
        squares = likeness * np.exp(2 * log_within) + self._squares[lines] + weight * trust * departure**2
        return prior + trust * departure, weight + count, likeness + count, squares

    def _parameters(self, lines: Ints | int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        centre, weight, degrees, squares = self._updated(lines, *self._hyper)
        sd = np.sqrt(squares / np.maximum(rng.chisquare(degrees), 1e-12))
        return centre + sd / np.sqrt(weight) * rng.standard_normal(DRAWS), sd

    def draws(self, line: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Of the line's mean logarithm, and of the logarithm of its next time."""
        mean, sd = self._parameters(line, rng)
        return mean, mean + sd * rng.permutation(self._shape)


class Times:
    """Dead times, or clearing times. `usual_s` is the centre of their weak prior."""

    def __init__(self, lines: Ints, times_s: Floats, kv: Floats, usual_s: float, rng: np.random.Generator) -> None:
        logs = np.log(times_s)
        is_late = are_late(lines, logs)
        self._first = _FirstShots(lines[~is_late], logs[~is_late], kv, usual_s, rng)
        self._late: tuple[Share, Delays] | None = None
        if is_late.any():
            self._late = Share(lines, is_late, kv, rng), Delays(lines[is_late], logs[is_late], len(kv))

    def predictive(self, line: int, rng: np.random.Generator) -> Predictive:
        mean, logs = self._first.draws(line, rng)
        if self._late:
            share, (late_mean, late) = self._late[0].draws(line, rng), self._late[1].draws(line, rng)
            mean, logs = mean + share * (late_mean - mean), np.where(rng.random(DRAWS) < share, late, logs)
        typical_s, times_s = np.exp(np.clip([mean, logs], *np.log([_SHORTEST_S, LONGEST_DEAD_TIME_S])))
        return Predictive(times_s, Estimate.of(np.median(typical_s), typical_s))
