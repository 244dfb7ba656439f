"""Trajectories of one operating state: the kernels' face to the rest of the engine.

Once for a topology, `swing` reduces each island, `modes` decomposes it, and `faulted_loop` tabulates each fault's
response. For each trajectory, `drive` follows the angle across the faulted line, `bounds` passes over the elements
that this very trajectory provably leaves within their limits, and `flows` convolves and times the rest.
A whole fault is passed over only where `proofs` covers every duration. White noise is unbounded, so with noise that
leaves just the lines that move no machine.
"""

import threading
from copy import copy
from functools import lru_cache

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.compiled.threads import in_parallel, spans
from n1engine.contingencies.curves import Coverage, Curves, Recording, joined_curves
from n1engine.contingencies.noise import EVEN_TILTS, NO_TILTS, TILTS, fill_likelihoods
from n1engine.contingencies.simulator import ROUNDING_S, Overloads, Replay, Trajectories, select
from n1engine.linear.batch import BATCH, Loading, Scratch, run_trajectories
from n1engine.linear.drive import PUSH
from n1engine.linear.proofs import mark_harmless, mark_reaching
from n1engine.linear.recording import LEVEL_RATIO, Recorder, record_trajectories
from n1engine.linear.replay import EXTRA_POINTS, replay_trajectories
from n1engine.linear.responses import Responses, Tables
from n1engine.progress import Progress, no_progress

_JOBS = 32  # the cost of a trajectory varies a hundredfold between lines, so threads need many pieces to end together
_JOB_SIZES = 4 * BATCH, 128 * BATCH
_RECORDER_TIMES = 1 << 21


@lru_cache(maxsize=64)
def _scratch(thread: int, size: tuple[int, int, int, int]) -> Scratch:
    return Scratch.of_size(*size)


@lru_cache(maxsize=64)
def _recorder(thread: int, steps: int) -> Recorder:
    return Recorder.of_size(steps, _RECORDER_TIMES)


class LinearSimulator:
    """Keeps the contract of `Simulator`."""

    def __init__(
        self, responses: Responses, flow_mw: Floats, limit_mw: Floats, is_transformer: Flags, threads: int
    ) -> None:
        """Elements whose limit is infinite do not count."""
        self.responses, self.flow_mw, self.threads = responses, flow_mw, threads
        self.tables: Tables = responses.tables
        self.is_noisy = bool(self.tables.noise_gain.any())
        self.unfitted_tilts: Floats = EVEN_TILTS if self.is_noisy else NO_TILTS
        self.lines, self.step_s = responses.lines, self.tables.step_s
        self.cases, self.scan_step_s = int(not self.is_noisy), self.step_s / 2
        self.horizon_s = self.tables.steps * self.tables.step_s
        margin_mw = (limit_mw - np.abs(flow_mw)).astype(np.float32)
        line_mw = flow_mw[responses.lines]
        self._loading = Loading(line_mw, -limit_mw - flow_mw, limit_mw - flow_mw, margin_mw, np.array(is_transformer))
        substeps = int(self.tables.substeps.max(initial=2))
        self._size = len(flow_mw), len(responses.poles), self.tables.steps, substeps

    def without_noise(self) -> "LinearSimulator":
        """The same faults and state, for `run`."""
        other = copy(self)
        other.tables = self.tables._replace(noise_gain=np.zeros_like(self.tables.noise_gain))
        return other

    def run(self, paths: Trajectories, threshold_s: float, progress: Progress = no_progress) -> Overloads:
        count = len(paths.fault)
        total_s, worst = np.zeros((count, 2)), np.full(count, -1)

        def run_span(span: slice) -> list[tuple[Ints, Floats]]:
            work, first, found = self.scratch(), span.start, []
            while first < span.stop:
                rest = slice(first, span.stop)
                done, hits = run_trajectories(
                    self.tables, self._loading, select(paths, rest), least_s, work, total_s[rest], worst[rest]
                )
                found.append((work.hits[:hits] + np.array([first, 0]), work.hit_s[:hits].copy()))
                first += done
            return found

        least_s = max(threshold_s - ROUNDING_S, 1e-300)
        jobs = _jobs(count)
        found = [(np.zeros((0, 2), np.int64), np.zeros(0))]
        for span, hits in zip(jobs, in_parallel(run_span, jobs, self.threads), strict=True):
            found += hits
            progress("Simulating faults", span.stop, count)
        places, hit_s = (np.concatenate(column) for column in zip(*found, strict=True))
        (line_s, transformer_s), (trajectory, element) = total_s.T.copy(), places.T.copy()
        return Overloads(line_s + transformer_s, transformer_s, worst, trajectory, element, hit_s)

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
        state = self.tables, self._widest(coverage), coverage, ceiling_mw, self._loading.line_mw
        sizes = [0]

        def record_span(span: slice) -> list[tuple[Curves, int, Floats]]:
            recorder, first, parts = _recorder(threading.get_ident(), self.tables.steps), span.start, []
            while first < span.stop and sum(sizes) <= most_bytes:
                rest = select(paths, slice(first, span.stop))
                drives = np.zeros((rest.fault[-1] - rest.fault[0] + 1, PUSH + 1))
                if done := record_trajectories(
                    *state, rest, groups[first : span.stop], unit_s, self.scratch(), recorder, drives
                ):
                    parts.append((recorder.copied(), first, drives))
                    sizes.append(parts[-1][0].size_bytes)
                    first += done
                elif recorder.out.times.nbytes > most_bytes:
                    sizes.append(most_bytes + 1)
                else:  # a single batch that reaches very many elements
                    recorder = Recorder.of_size(self.tables.steps, 4 * len(recorder.out.times))
            return parts

        jobs, parts = _jobs(len(paths.fault)), []
        for span, found in zip(jobs, in_parallel(record_span, jobs, self.threads), strict=True):
            parts += found
            progress("Simulating faults", span.stop, len(paths.fault))
        if sum(sizes) > most_bytes:
            return None
        envelope = np.zeros((len(self.lines), PUSH + 1))
        for _, first, drives in parts:
            own = envelope[paths.fault[first] :][: len(drives)]
            np.maximum(own, drives, out=own)
        return Recording(joined_curves([part[0] for part in parts], [part[1] for part in parts]), envelope)

    def may_exceed(self, envelope: Floats, coverage: Coverage) -> Flags:
        widest, reaching = self._widest(coverage), np.zeros(len(envelope), bool)
        mark_reaching(
            self.tables, widest, envelope, np.flatnonzero(np.isfinite(widest.margin_mw)), self.scratch(), reaching
        )
        return reaching

    def likelihoods(self, paths: Trajectories) -> Floats:
        out = np.empty((len(paths.fault), TILTS))

        def fill(span: slice) -> None:
            fill_likelihoods(self.tables, *select(paths, span), self.scratch().fine, out[span])

        list(in_parallel(fill, spans(len(out), max(len(out) // (2 * self.threads) + 1, 256)), self.threads))
        return out

    def harmless(self) -> Flags:
        harmless = np.asarray(self._loading.line_mw == 0)
        # White noise is unbounded, so with it only a line that moves no machine has a bounded effect.
        bounded = self.responses.moves_no_machine & ~harmless if self.is_noisy else ~harmless
        mark_harmless(self.tables, self._loading, np.flatnonzero(bounded), self.scratch(), harmless)
        return harmless

    def replay(self, paths: Trajectories, elements: Ints) -> Replay:
        time_s, flow_mw = np.zeros((2, len(elements), self.tables.steps + EXTRA_POINTS))
        replay = Replay(time_s, flow_mw, np.zeros(len(elements), np.int64), np.zeros(len(elements)))
        outputs = time_s, flow_mw, replay.points, replay.overload_s
        replay_trajectories(self.tables, self._loading, paths, elements, self.scratch(), *outputs)
        flow_mw += self.flow_mw[elements, None]
        return replay

    def settled_flows(self, faults: Ints, elements: Ints) -> Floats:
        """For each pair, the element's flow once the grid has settled with the fault still on."""
        return self.flow_mw[elements] + self._loading.line_mw[faults] * self.responses.static_transfers(
            faults, elements
        )

    def _widest(self, coverage: Coverage) -> Loading:
        """Flows and margins that bound every covered state, down to the level below each margin."""
        margin_mw = (coverage.room_mw.min(axis=0) / LEVEL_RATIO).astype(np.float32)
        return self._loading._replace(line_mw=np.abs(coverage.line_mw).max(axis=1), margin_mw=margin_mw)

    def scratch(self) -> Scratch:
        """The calling thread's."""
        return _scratch(threading.get_ident(), self._size)


def _jobs(count: int) -> list[slice]:
    """They do not depend on the number of threads, so neither does the order of any sum."""
    return spans(count, min(max(count // _JOBS, _JOB_SIZES[0]), _JOB_SIZES[1]))
