"""Each line's faults a year.

Faults arrive as a Poisson process. A line's rate is gamma-distributed about a level times powers of its length and its
voltage, and a few troubled lines are far worse than that. The level, the two powers, the spread between lines and the
share of troubled ones are learnt from the whole log.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, log_expit

from n1engine.arrays import Floats, Ints
from n1engine.fitting.posterior import DRAWS, Estimate, Normal, centred_log, draw_hyperparameters

# From the 104 lines in RTS-GMLC's branch.csv (github.com/GridMod/RTS-GMLC, by the Grid Modernization Lab Consortium).
# Transient and permanent outages together come to 3.9 per 100 km and year at 138 kV and to 2.3 at 230 kV, which is
# nearly inverse to the voltage. Permanent ones come to 0.77 at both.
_PER_KM_AT_230_KV, _PERMANENT_PER_KM = 0.023, 0.0077
_LOWEST_KV = 60.0  # to which that trend is followed
_TERMINALS_KM = 5.0  # added to each length, since even the shortest line has equipment at its ends
# What the log may change, as logarithms. At 95 %, the level is within a factor of 20 of the above.
_LEVEL, _LENGTH_POWER, _VOLTAGE_POWER = Normal(0, 1.5), Normal(0, 0.3), Normal(0, 0.5)
_SHAPE = Normal(np.log(2), 1.0)  # of the gamma law: like lines differ by 27 % to 190 %
# A gamma law alone has so light a tail that it would pull the worst lines' rates too far down.
_TROUBLED_FACTOR, _TROUBLED_SHAPE, _TROUBLED_ODDS = 5.0, 1.5, Normal(-3.5, 1.0)
_STORM_S, _LEAST_DEGREES = 3 * 86_400, 3.0


class Clustering(NamedTuple):
    """The variance of a count of faults over that of a Poisson count."""

    on_a_line: float = 1.0
    overall: float = 1.0
    degrees: float = 100.0  # of freedom, of `overall`: a few great storms tell it poorly


class Rates(NamedTuple):
    by_line: list[Estimate]
    prior: Floats  # for a line of that length and voltage, as the whole log has it
    total: Estimate
    shape: float  # of the gamma law; below 1, many lines have hardly any faults


def default_rates(length_km: Floats, kv: Floats, *, permanent: bool) -> Floats:
    per_km = _PERMANENT_PER_KM if permanent else _PER_KM_AT_230_KV * 230 / np.maximum(kv, _LOWEST_KV)
    return (length_km + _TERMINALS_KM) * per_km


def clustering(lines: Ints, times_s: Floats, watched_s: Floats) -> Clustering:
    """From how many more pairs of faults share a spell of three days than chance would give."""
    if not len(lines):
        return Clustering()
    spells, counts = (times_s // _STORM_S).tolist(), np.bincount(lines, minlength=len(watched_s))
    chance = _STORM_S / np.maximum(watched_s, _STORM_S)
    on_a_line = _pairs(zip(lines.tolist(), spells, strict=True)) - counts * (counts - 1) @ chance
    overall = _pairs(spells) - len(lines) * (len(lines) - 1) * chance.min()
    least = 1 + max(float(on_a_line), 0) / len(lines)
    squares = np.unique(spells, return_counts=True)[1].astype(float) ** 2
    degrees = max(float(squares.sum() ** 2 / (squares**2).sum()), _LEAST_DEGREES)
    return Clustering(least, max(least, 1 + float(overall) / len(lines)), degrees)


def _pairs(keys: Iterable[Hashable]) -> int:
    return sum(count * (count - 1) for count in Counter(keys).values())


def fit_rates(
    counts: Ints,
    years: Floats,
    length_km: Floats,
    kv: Floats,
    rng: np.random.Generator,
    *,
    permanent: bool = False,
    storms: Clustering = Clustering(),  # noqa: B008
) -> Rates:
    """Posterior means, which are never 0, and intervals. A line that was not watched has 0 `years`."""
    default = default_rates(length_km, kv, permanent=permanent)
    by_length, by_kv = (centred_log(values, default * years) for values in (length_km + _TERMINALS_KM, kv))
    # Faults that come in clusters tell as much as fewer faults in a shorter time.
    seen, exposure = counts / storms.on_a_line, years / storms.on_a_line
    values, value_of = np.unique(seen, return_inverse=True)

    def log_evidence(log_mean: Floats, shape: Floats | float, at: slice | int) -> Floats:
        """The negative binomial, but for what depends on the count alone."""
        if isinstance(at, int):
            rising = gammaln(shape + seen[at]) - gammaln(shape)
        else:
            rising = (gammaln(shape + values) - gammaln(shape))[..., value_of]
        scale = np.exp(log_mean) / shape
        return np.asarray(rising + seen[at] * np.log(scale) - (shape + seen[at]) * np.log1p(scale * exposure[at]))

    def weigh(at: slice | int, *hyper: Floats) -> tuple[Floats, Floats, Floats]:
        """The log of an ordinary line's mean rate, and of the evidence for an ordinary line and for a troubled one."""
        level, length_power, voltage_power, log_shape, log_odds = hyper
        log_mean = np.log(default[at]) + level + length_power * by_length[at] + voltage_power * by_kv[at]
        ordinary = log_evidence(log_mean, np.exp(log_shape), at) + log_expit(-log_odds)
        troubled = log_evidence(log_mean + np.log(_TROUBLED_FACTOR), _TROUBLED_SHAPE, at) + log_expit(log_odds)
        return log_mean, ordinary, troubled

    priors = _LEVEL, _LENGTH_POWER, _VOLTAGE_POWER, _SHAPE, _TROUBLED_ODDS
    hyper = draw_hyperparameters(lambda *hyper: np.logaddexp(*weigh(slice(None), *hyper)[1:]).sum(1), priors, rng)
    shapes = np.array([np.exp(hyper[3]), np.full(DRAWS, _TROUBLED_SHAPE)])
    factors, share = np.array([[1.0], [_TROUBLED_FACTOR]]), expit(hyper[4])
    # Storms strike many lines at once, so the log may have had more or fewer of them than usual.
    variance = np.log1p((storms.overall - storms.on_a_line) / max(counts.sum(), 1))
    weather = np.exp(np.sqrt(variance) * rng.standard_t(storms.degrees, DRAWS))
    by_line, prior, total = [], np.zeros(len(counts)), np.zeros(DRAWS)
    for at in range(len(counts)):
        log_mean, ordinary, troubled = weigh(at, *hyper)
        chance, means = expit(troubled - ordinary), factors * np.exp(log_mean)
        shape, scale = shapes + seen[at], 1 / (shapes / means + exposure[at])
        kind = (rng.random(DRAWS) < chance).astype(int)
        draws = rng.gamma(np.choose(kind, shape), np.choose(kind, scale)) * weather
        by_line.append(Estimate.of(np.mean((shape * scale * [1 - chance, chance]).sum(0)), draws))
        prior[at] = (means * [1 - share, share]).sum(0).mean()
        total += draws
    return Rates(by_line, prior, Estimate.of(sum(rate.value for rate in by_line), total), float(np.median(shapes[0])))
