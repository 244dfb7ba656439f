"""A peer: Algorithm 1 of Almada et al. in plain NumPy, one trajectory at a time and every flow at every sample.

Signs and weights are corrected, and each contingency is decomposed once. The noise enters by the paper's closed form
exp(Ãt)(I + G W), which understates it, so only noiseless trajectories can be compared with the engine's.
"""

import time

import numpy as np

from benchmarks.cases import settings
from n1engine import Screener

SAMPLES_IN_TIME = 500


class Swing:
    """x = (θ', θ) for m = 1 and d = 0.5 at every bus."""

    def __init__(self, grid, state):
        branches, buses = grid.branches, len(grid.buses.ids)
        self.incidence = np.eye(buses)[branches.from_bus] - np.eye(buses)[branches.to_bus]
        self.beta = 1 / (branches.reactance_pu * branches.tap)
        self.limit = state.limit_mw / grid.base_mva
        self.power = self.incidence.T @ state.flow_mw / grid.base_mva
        self.lines = np.flatnonzero(branches.is_contingency)
        self.sound = self._decompose(self.beta)
        self.faulted = {line: self._decompose(self._weakened(line)) for line in self.lines}

    def _weakened(self, line):
        return self.beta * np.where(np.arange(len(self.beta)) == line, 2 / 3, 1)

    def _decompose(self, beta):
        laplacian, unit = self.incidence.T @ (beta[:, None] * self.incidence), np.eye(len(self.power))
        values, vectors = np.linalg.eig(np.block([[-0.5 * unit, -laplacian], [unit, 0 * unit]]))
        rest = np.concatenate([0 * self.power, np.linalg.pinv(laplacian) @ self.power])
        return values, vectors, np.linalg.inv(vectors), rest

    def overload_s(self, line, duration_s, noise, horizon_s, generator):
        step_s, buses, across = horizon_s / SAMPLES_IN_TIME, len(self.power), self.incidence[line]
        times = (np.arange(SAMPLES_IN_TIME) + 0.5) * step_s
        during = np.append(times[times < duration_s], duration_s)
        wiener = np.cumsum(np.sqrt(np.diff(during, prepend=0)) * generator.standard_normal(len(during)))
        start = self.sound[3]
        kick = np.concatenate([-noise * self.beta[line] * (across @ start[buses:]) * across, 0 * across])
        faulted = _evolve(self.faulted[line], start[:, None] + np.outer(kick, wiener), during)
        cleared = _evolve(self.sound, faulted[:, -1:], times[times >= duration_s] - duration_s)
        flows = np.hstack(
            [
                self._weakened(line)[:, None] * (self.incidence @ faulted[buses:, :-1]),
                self.beta[:, None] * (self.incidence @ cleared[buses:]),
            ]
        )
        return step_s * np.count_nonzero(np.abs(flows) > self.limit[:, None])


def _evolve(decomposition, start, times):
    values, vectors, inverse, rest = decomposition
    return rest[:, None] + (vectors @ (np.exp(np.outer(values, times)) * (inverse @ (start - rest[:, None])))).real


def estimate(swing, noise, threshold_s, samples, mean_s=0.1, horizon_s=5.0, rounds=3, elite=0.1):
    """P[S > threshold], its standard error, and the trajectories spent."""
    generator, count = np.random.default_rng(0), len(swing.lines)
    chance, means_s = np.full(count, 1 / count), np.full(count, mean_s)
    for remaining in range(rounds, -1, -1):
        picks = generator.choice(count, samples, p=chance)
        durations_s = generator.exponential(means_s[picks])
        faults = zip(swing.lines[picks], durations_s, strict=True)
        seconds = np.array([swing.overload_s(*fault, noise, horizon_s, generator) for fault in faults])
        drawn = chance[picks] * np.exp(-durations_s / means_s[picks]) / means_s[picks]
        weight = np.exp(-durations_s / mean_s) / mean_s / count / drawn
        kept = weight * (seconds > min(np.quantile(seconds, 1 - elite), threshold_s))
        if remaining and kept.any():
            mass = np.bincount(picks, kept, count)
            chance = 0.7 * mass / mass.sum() + 0.3 * chance
            means_s = np.where(mass > 0, np.bincount(picks, kept * durations_s, count) / (mass + 1e-300), means_s)
            means_s = np.maximum(means_s, mean_s)
    values = weight * (seconds > threshold_s)
    return values.mean(), values.std(ddof=1) / np.sqrt(samples), (rounds + 1) * samples


def run(case, samples=300):
    began = time.perf_counter()
    swing = Swing(case.grid, case.state())
    prepared = time.perf_counter()
    *_, spent = estimate(swing, 1.0, 0.5, samples)
    trajectory_s = (time.perf_counter() - prepared) / spent
    # Both must do the same job: compare the total overload time of long noiseless faults.
    lines = swing.lines[np.argsort(-np.abs(case.state().flow_mw[swing.lines]))[:20]]
    theirs = np.array([swing.overload_s(line, 1.5, 0.0, 5.0, np.random.default_rng(0)) for line in lines])
    screener, state, ours = Screener(case.grid, settings("paper without noise")), case.state(), []
    for line in lines:
        trace, times = screener.trace(state, case.grid.branches.ids[line], 1.5), np.linspace(0, 5, 5001)
        flows = np.array([np.interp(times, trace.time_s, row) for row in trace.flow_mw])
        ours.append(1e-3 * np.count_nonzero(np.abs(flows) > state.limit_mw[:, None]))
    difference = np.abs(theirs - ours).sum() / theirs.sum()
    return {"prepare_s": prepared - began, "trajectory_s": trajectory_s, "overload_difference": difference}
