"""Draws of a hierarchical model's few hyperparameters, by sequential Monte Carlo.

Each line's own parameters are conjugate, and are integrated out of the likelihood. Its posterior is then a mixture
over these draws, which carries the uncertainty of the hyperparameters into its interval.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from n1engine.arrays import Floats, Ints

PARTICLES = 1000
DRAWS = 10_000  # for each line; a multiple of PARTICLES
_MOVES, _LAST_MOVES = 2, 4  # after each resampling
_DEGREES = 5  # of the Student's t that proposes them, whose tails must outlast the posterior's
_LONGEST_STEP = 8.0  # prior standard deviations; beyond it, the likelihoods overflow


class Normal(NamedTuple):
    mean: float
    sd: float


class Estimate(NamedTuple):
    """A value and its 95 % interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, value: float, draws: Floats) -> "Estimate":
        return cls(float(value), *map(float, np.quantile(draws, [0.025, 0.975])))


def draw_hyperparameters(
    log_likelihood: Callable[..., Floats], priors: Sequence[Normal], rng: np.random.Generator
) -> Floats:
    """A row of DRAWS values for each prior. `log_likelihood` takes a column of values for each, and gives a row."""
    mean, sd = np.array(priors).T

    def evaluate(standard: Floats) -> Floats:
        values = mean + sd * np.clip(standard, -_LONGEST_STEP, _LONGEST_STEP)
        return np.nan_to_num(log_likelihood(*values.T[:, :, None]), nan=-1e100, neginf=-1e100)

    particles = rng.standard_normal((PARTICLES, len(priors)))
    fit, power = evaluate(particles), 0.0
    while power < 1:
        step = _step(fit, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        kept = rng.choice(PARTICLES, PARTICLES, p=softmax(step * fit))
        particles, fit = particles[kept], fit[kept]
        for _ in range(_MOVES if power < 1 else _LAST_MOVES):
            proposed, log_ratio = _propose(particles, rng)
            proposed_fit = evaluate(proposed)
            log_ratio += power * (proposed_fit - fit) + ((particles**2).sum(1) - (proposed**2).sum(1)) / 2
            taken = -rng.standard_exponential(PARTICLES) < log_ratio
            particles[taken], fit[taken] = proposed[taken], proposed_fit[taken]
    return np.tile((mean + sd * particles).T, DRAWS // PARTICLES)


def _step(fit: Floats, most: float) -> float:
    """How much more of the likelihood can be taken in while half of the particles still count."""

    def surplus(log_step: float) -> float:
        return float(1 / (softmax(np.exp(log_step) * fit) ** 2).sum() - PARTICLES / 2)

    return most if surplus(np.log(most)) >= 0 else float(np.exp(brentq(surplus, -300, np.log(most), xtol=0.01)))


def _propose(particles: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Independent draws shaped like the particles, and the log of the proposal's density at the old over the new."""
    centre, size = particles.mean(0), particles.shape[1]
    root = np.linalg.cholesky(np.cov(particles.T) + 1e-12 * np.eye(size))
    new = rng.standard_normal(particles.shape) / np.sqrt(rng.chisquare(_DEGREES, (len(particles), 1)) / _DEGREES)
    old = np.linalg.solve(root, (particles - centre).T).T
    log_ratio = np.log((_DEGREES + (new**2).sum(1)) / (_DEGREES + (old**2).sum(1))) * (_DEGREES + size) / 2
    return centre + new @ root.T, log_ratio


def centred_log(values: Floats, weights: Floats) -> Floats:
    """A covariate that is zero in the midst of the evidence, so that its slope does not disturb the level."""
    return np.asarray(np.log(values) - np.average(np.log(values), weights=weights))


def moments(groups: Ints, values: Floats, size: int = 0) -> tuple[Ints, Floats, Floats]:
    """Each group's count, mean, and sum of squares about that mean."""
    count = np.bincount(groups, minlength=size)
    mean = np.bincount(groups, values, size) / np.maximum(count, 1)
    return count, mean, np.asarray(np.bincount(groups, (values - mean[groups]) ** 2, size), dtype=float)
