"""AC trajectories of one operating state, as sampling sees them.

Its flows are loadings in MVA. After the grid's branches comes one more element, which stands for synchronism: it is
overloaded for the whole horizon in a trajectory that loses it. So the bank and the tallies need no special case.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from n1engine.ac.batch import Events
from n1engine.ac.dynamics import Dynamics, Followed
from n1engine.ac.integrator import FIRST, LAST
from n1engine.ac.recording import record_batch
from n1engine.ac.timing import Wanted, time_first_levels
from n1engine.arrays import Flags, Floats, Ints, Keys, Singles, sums
from n1engine.compiled import random
from n1engine.compiled.jit import kernel
from n1engine.contingencies.contingency import clearing_laws, durations_of
from n1engine.contingencies.curves import RISE, Coverage, Curves, Recording, joined_curves
from n1engine.contingencies.noise import EVEN_TILTS, TILTS, fill_likelihoods
from n1engine.contingencies.simulator import ROUNDING_S, Overloads, Replay, Trajectories
from n1engine.progress import Progress, no_progress

Result = TypeVar("Result")

_SCAN_STEP_S = 0.1  # a trajectory costs too much to try every step's duration, and swings take ten times as long
_LEAST_SCALE = 0.1  # of the typical flow; the swing of a line with less is mostly of its charging, and does not scale
_CLEARING_DRAW = -2  # apart from the noise, which counts up from 0
_UNDER_A_LEVEL = 1.03  # a little over one step of the curves, whose first level lies under the covered margin
_NEVER_PU = 1e9  # a floor at which a branch is watched for its peak, and leaves no series
_BELOW = 1 - 1e-5  # a floor a little under a level, so that single precision misses no passing of it


@kernel
def _fill_chances(keys: Keys, out: Floats) -> None:
    for i in range(len(keys)):
        out[i] = random.uniform(random.draw(keys[i], _CLEARING_DRAW))


def typical_mva(loading_mva: Floats) -> float:
    """The root mean square over the branches that carry anything."""
    return max(float(np.sqrt((loading_mva**2).sum() / max(np.count_nonzero(loading_mva), 1))), 1e-6)


class AcSimulator:
    """Keeps the contract of `Simulator`."""

    def __init__(self, dynamics: Dynamics, limit_mva: Floats) -> None:
        """Elements whose limit is infinite do not count."""
        self.dynamics, self.lines, self.limit_mva = dynamics, dynamics.lines, limit_mva
        grid, point, settings = dynamics.grid, dynamics.point, dynamics.settings
        self._kind, self._base_mva, self.synchronism = settings.kind, grid.base_mva, len(limit_mva)
        self.flow_mw, self.is_transformer = (
            np.append(point.loading_mva, 0),
            np.append(grid.branches.is_transformer, False),
        )
        self._rest_pu, self._room_pu = (
            point.modelled_mva / grid.base_mva,
            (limit_mva - point.loading_mva) / grid.base_mva,
        )
        self.horizon_s, self.step_s, self.scan_step_s = settings.horizon, dynamics.clock.step_s, _SCAN_STEP_S
        self.is_noisy = settings.fault_noise > 0
        self.unfitted_tilts: Floats = EVEN_TILTS if self.is_noisy else np.ones(1)
        self._clearing = clearing_laws(grid, settings, self.lines)
        has_both = self._kind.short_circuit and self._kind.series
        is_random = self.is_noisy or (has_both and any(law.kind != "fixed" for law in self._clearing[0]))
        self.cases = 0 if is_random else 2 if self._kind.short_circuit else 1
        # What a curve's unit response is relative to. A short circuit's swing follows the whole grid's load.
        typical = typical_mva(point.modelled_mva)
        own_mva = np.maximum(point.modelled_mva[self.lines], _LEAST_SCALE * typical)
        self.scale_mva = np.full(len(self.lines), typical) if self._kind.short_circuit else own_mva
        self.recorded = np.zeros(len(self.lines), bool)  # the faults that it has made curves of
        self.parting: dict[int, tuple[float, tuple[int, ...]]] = {}  # the briefest fault that lost synchronism, and who

    def run(self, paths: Trajectories, threshold_s: float, progress: Progress = no_progress) -> Overloads:
        def use(done: Followed) -> tuple[Ints, Ints, Floats]:
            branches = done.model.island.branches
            branch, lane = np.nonzero(done.highest() > (self._rest_pu + self._room_pu)[branches, None])
            seconds, lost = self._overload_s(done, branch, lane), done.rows[done.lost]
            return (
                np.concatenate([done.rows[lane], lost]),
                np.concatenate([branches[branch], np.full(len(lost), self.synchronism)]),
                np.concatenate([seconds, np.full(len(lost), self.horizon_s * (1 + ROUNDING_S / 2))]),
            )

        floors_pu, count = _BELOW * (self._rest_pu + self._room_pu), len(paths.fault)
        nothing = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        found = self._follow(paths, lambda _: floors_pu, use, progress)
        row, element, seconds = (np.concatenate(column) for column in zip(nothing, *found, strict=True))
        order, worst = np.argsort(seconds, kind="stable"), np.full(count, -1)
        order = order[seconds[order] > 0]
        worst[row[order]] = element[order]
        hit = seconds >= max(threshold_s - ROUNDING_S, 1e-300)
        totals = sums(row, seconds, count), sums(row, seconds * self.is_transformer[element], count)
        return Overloads(*totals, worst, row[hit], element[hit], seconds[hit])

    def record(
        self,
        paths: Trajectories,
        groups: Ints,
        coverage: Coverage,
        ceiling_mw: Floats,
        unit_s: float,
        most_bytes: int,
        progress: Progress,
    ) -> Recording | None:
        envelope, sizes = np.zeros((len(self.lines), len(self.flow_mw))), [0]
        share = self.scale_mva / coverage.line_mw[:, 1]

        def floors_pu(rows: Ints) -> Floats:
            # An element that does not count yet is still watched, for the envelope.
            room_mva = np.minimum(coverage.room_mw[RISE, :-1] * share[paths.fault[rows]].min() / _UNDER_A_LEVEL, 1e12)
            return np.where(np.isfinite(ceiling_mw[:-1]), _BELOW * (self._rest_pu + room_mva / self._base_mva), np.inf)

        def use(done: Followed) -> tuple[Ints, Ints, Floats, Curves] | None:
            if sum(sizes) > most_bytes:
                return None
            faults, branches = paths.fault[done.rows], done.model.island.branches
            unit_pu = self.scale_mva[faults] / self._base_mva
            peaks = np.maximum(done.highest() - self._rest_pu[branches, None], 0) / unit_pu
            lowest = coverage.room_mw[RISE, :, None] / coverage.line_mw[faults, 1]
            ladders = lowest, ceiling_mw[:, None] / self.scale_mva[faults], self._rest_pu, unit_pu
            curves = record_batch(done, faults, groups[done.rows], peaks, *ladders, self.horizon_s, unit_s)
            sizes.append(curves.size_bytes)
            firsts = np.flatnonzero(np.diff(faults, prepend=-1))
            return faults[firsts], branches, np.maximum.reduceat(peaks, firsts, axis=1).T.astype(np.float32), curves

        parts = [part for part in self._follow(paths, floors_pu, use, progress) if part]
        if sum(sizes) > most_bytes:
            return None
        for faults, branches, peaks, _ in parts:
            envelope[np.ix_(faults, branches)] = np.maximum(envelope[np.ix_(faults, branches)], peaks)
        # Of a branch that was not watched nothing is known, should it get a limit later.
        envelope[np.ix_(np.unique(paths.fault), np.flatnonzero(np.isinf(ceiling_mw)))] = np.inf
        self.recorded[paths.fault] = True
        return Recording(joined_curves([part[3] for part in parts], [0] * len(parts)), envelope)

    def rises_mva(self, paths: Trajectories) -> tuple[Singles, Flags]:
        """Branches × trajectories: how far each loading peaks above its value at rest. And which lose synchronism."""
        rises, lost = np.zeros((self.synchronism, len(paths.fault)), np.float32), np.zeros(len(paths.fault), bool)

        def use(done: Followed) -> None:
            branches, lost[done.rows] = done.model.island.branches, done.lost
            rise_pu = np.fmax(done.highest() - self._rest_pu[branches, None], 0)
            rises[np.ix_(branches, done.rows)] = self._base_mva * rise_pu

        self._follow(paths, lambda _: np.full(self.synchronism, _NEVER_PU), use)
        return rises, lost

    def may_exceed(self, envelope: Floats, coverage: Coverage) -> Flags:
        elements = np.flatnonzero(np.isfinite(coverage.room_mw[RISE]))
        highest_mva = envelope[:, elements] * coverage.line_mw[:, 1:]
        return np.asarray((highest_mva >= _BELOW * coverage.room_mw[RISE, elements]).any(axis=1))

    def likelihoods(self, paths: Trajectories) -> Floats:
        out, scratch = np.empty((len(paths.fault), TILTS)), np.zeros(self.dynamics.instants + 6 * TILTS, np.float32)
        fill_likelihoods(self.dynamics.clock, *paths, scratch, out)
        return out

    def harmless(self) -> Flags:
        """Nothing bounds a nonlinear swing, so every fault is simulated."""
        return np.zeros(len(self.lines), bool)

    def replay(self, paths: Trajectories, elements: Ints) -> Replay:
        """A trace leaves out the short circuit itself, whose time does not count."""
        time_s, flow_mva = np.zeros((2, len(elements), self.dynamics.instants + 1))
        replay = Replay(time_s, flow_mva, np.ones(len(elements), np.int64), np.zeros(len(elements)))
        flow_mva[:, 0] = self.flow_mw[elements]
        ways = {way: place for place, way in enumerate(sorted(set(zip(*paths, strict=True))))}
        way = np.array([ways[each] for each in zip(*paths, strict=True)], np.int64)
        floors_pu = np.where(np.isin(np.arange(self.synchronism), elements), -1.0, np.inf)

        def use(done: Followed) -> None:
            branches, work, counted = done.model.island.branches, done.work, done.counted
            for row in np.flatnonzero(np.isin(way, done.rows)).tolist():
                lane, element = way[row] - done.rows[0], elements[row]
                instants = np.arange(work.progress[FIRST, lane], work.progress[LAST, lane] + 1)
                points, branch = slice(1, len(instants) + 1), np.flatnonzero(branches == element)
                time_s[row, points], replay.points[row] = work.time_s[instants, lane], len(instants) + 1
                flow_mva[row, points] = 0 if len(branch) else self.flow_mw[element]
                if len(branch) and counted[branch[0], lane] and len(instants):
                    change_pu = np.sqrt(work.series[instants, work.slot[branch[0]], lane]) - self._rest_pu[element]
                    flow_mva[row, points] = self.flow_mw[element] + self._base_mva * change_pu
                    if change_pu.max() > self._room_pu[element]:
                        replay.overload_s[row] = self._overload_s(done, branch, np.array([lane]))[0]

        firsts = np.unique(way, return_index=True)[1]
        self._follow(Trajectories._make(np.asarray(column)[firsts] for column in paths), lambda _: floors_pu, use)
        return replay

    def _overload_s(self, done: Followed, branch: Ints, lane: Ints) -> Floats:
        rows, seconds = done.model.island.branches[branch], np.zeros(len(branch))
        room_pu = np.maximum(self._room_pu[rows], 1e-12)
        wanted = Wanted(branch.copy(), lane.copy(), self._rest_pu[rows], room_pu, np.ones(len(rows), np.int64))
        time_first_levels(done.work, wanted, self.horizon_s, seconds)
        return seconds

    def _follow(
        self,
        paths: Trajectories,
        floors_pu: Callable[[Ints], Floats],
        use: Callable[[Followed], Result],
        progress: Progress = no_progress,
    ) -> list[Result]:
        def with_parting(done: Followed) -> tuple[Result, dict[int, tuple[float, tuple[int, ...]]]]:
            lanes = np.flatnonzero(done.lost)
            lanes = lanes[np.argsort(paths.duration_s[done.rows[lanes]], kind="stable")]
            faults, briefest = np.unique(paths.fault[done.rows[lanes]], return_index=True)
            return use(done), {
                fault: (float(paths.duration_s[done.rows[lane]]), tuple(done.parting_machines(lane).tolist()))
                for fault, lane in zip(faults.tolist(), lanes[briefest].tolist(), strict=True)
            }

        results = []
        for count, batches in self.dynamics.each_batch(self._events(paths), floors_pu, with_parting):
            progress("Simulating faults", count, len(paths.fault))
            for result, parting in batches:
                results.append(result)
                self.parting |= {fault: min(each, self.parting.get(fault, each)) for fault, each in parting.items()}
        return results

    def _events(self, paths: Trajectories) -> Events:
        """What is not the sampled duration comes from the key: the end, and the clearing before an open pole."""
        nothing, kind = np.zeros(len(paths.fault)), self._kind
        clearing_s = paths.duration_s if kind.short_circuit else nothing
        if kind.short_circuit and kind.series:
            chances, (laws, which) = np.empty(len(nothing)), self._clearing
            _fill_chances(np.ascontiguousarray(paths.key), chances)
            clearing_s = durations_of(laws, which[paths.fault], -np.log(chances))
        end, duration_s = (paths.key % 2).astype(np.int64), paths.duration_s if kind.series else nothing
        return Events(paths.fault, end, clearing_s, duration_s, paths.tilt, paths.key)
