"""Trajectories of one operating state: the kernels' face to the rest of the engine."""

import threading
from functools import lru_cache

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.compiled.lanes import LANES
from n1engine.compiled.threads import in_parallel, spans
from n1engine.contingencies.simulator import ROUNDING_S, Overloads, Trace, Trajectories, select
from n1engine.linear import drive, flows
from n1engine.linear.batch import Loading, Scratch, run_trajectories
from n1engine.linear.bounds import any_suspect, pair_bounds
from n1engine.linear.noise import EVEN_TILTS, TILTS, fill_likelihoods
from n1engine.linear.responses import Responses, Tables
from n1engine.progress import Progress, no_progress


@lru_cache(maxsize=64)
def _scratch(thread: int, size: tuple[int, int, int, int]) -> Scratch:
    return Scratch.of_size(*size)


class LinearSimulator:
    """Keeps the contract of `Simulator`."""

    def __init__(
        self, responses: Responses, flow_mw: Floats, limit_mw: Floats, is_transformer: Flags, threads: int
    ) -> None:
        """Elements whose limit is infinite do not count."""
        self.responses, self.flow_mw, self.threads = responses, flow_mw, threads
        self.tables: Tables = responses.tables
        self.is_noisy = bool(self.tables.noise_gain.any())
        self.unfitted_tilts: Floats = EVEN_TILTS if self.is_noisy else np.eye(TILTS)[0]
        self.lines, self.step_s = responses.lines, self.tables.step_s
        self.horizon_s = self.tables.steps * self.tables.step_s
        margin_mw = (limit_mw - np.abs(flow_mw)).astype(np.float32)
        line_mw = flow_mw[responses.lines]
        self._loading = Loading(line_mw, -limit_mw - flow_mw, limit_mw - flow_mw, margin_mw, np.array(is_transformer))
        substeps = int(self.tables.substeps.max(initial=2))
        self._size = len(flow_mw), len(responses.poles), self.tables.steps, substeps

    def run(self, paths: Trajectories, threshold_s: float, progress: Progress = no_progress) -> Overloads:
        count = len(paths.fault)
        total_s, worst = np.zeros((count, 2)), np.full(count, -1)

        def run_span(span: slice) -> list[tuple[Ints, Floats]]:
            work, first, found = self._scratch(), span.start, []
            while first < span.stop:
                rest = slice(first, span.stop)
                done, hits = run_trajectories(
                    self.tables, self._loading, select(paths, rest), least_s, work, total_s[rest], worst[rest]
                )
                found.append((work.hits[:hits] + np.array([first, 0]), work.hit_s[:hits].copy()))
                first += done
            return found

        least_s = max(threshold_s - ROUNDING_S, 1e-300)
        jobs = self._jobs(count)
        found = [(np.zeros((0, 2), np.int64), np.zeros(0))]
        for span, hits in zip(jobs, in_parallel(run_span, jobs, self.threads), strict=True):
            found += hits
            progress("Simulating faults", span.stop, count)
        places, hit_s = (np.concatenate(column) for column in zip(*found, strict=True))
        return Overloads(total_s[:, 0] + total_s[:, 1], total_s[:, 1], worst, places[:, 0], places[:, 1], hit_s)

    def likelihoods(self, paths: Trajectories) -> Floats:
        out = np.empty((len(paths.fault), TILTS))

        def fill(span: slice) -> None:
            fill_likelihoods(self.tables, *select(paths, span), self._scratch().fine, out[span])

        list(in_parallel(fill, spans(len(out), max(len(out) // (2 * self.threads) + 1, 256)), self.threads))
        return out

    def harmless(self) -> Flags:
        tables, loading = self.tables, self._loading
        harmless = loading.line_mw == 0
        # White noise is unbounded, so with it only a line that moves no machine has a bounded effect.
        bounded = self.responses.moves_no_machine if self.is_noisy else np.ones_like(harmless)
        for fault in np.flatnonzero(bounded & ~harmless).tolist():
            work = self._drive(fault, self.horizon_s, 0, np.uint64(0))
            summary = work.summaries[0]
            summary[drive.VARIATION] += 2 * summary[drive.PUSH] * tables.step_s  # the drop at any earlier clearing
            harmless[fault] = not any_suspect(tables, fault, summary, loading.line_mw[fault], loading.margin_mw)
        return np.asarray(harmless)

    def replay(self, paths: Trajectories, which: int, elements: Ints) -> tuple[Trace, Floats]:
        tables, fault = self.tables, int(paths.fault[which])
        work = self._drive(fault, float(paths.duration_s[which]), int(paths.tilt[which]), paths.key[which])
        summary = work.summaries[0]
        clearing = float(summary[drive.CLEARING_STEPS])
        last = int(clearing)
        clears = last < tables.steps and not summary[drive.RAN_AWAY]
        steps = np.arange(tables.steps + 1.0)
        time = np.concatenate([[0.0], steps[: last + 1], *([[clearing] * 2, steps[last + 1 :]] if clears else [])])
        change, over = np.zeros((len(elements), len(time))), np.zeros(len(elements))
        line_mw, cleared, only = self._loading.line_mw[fault], work.cleared[0], np.zeros(flows.GROUP, np.int64)
        for row, element in enumerate(elements):
            flows.fill_impulse_responses(tables, fault, elements[row : row + 1], work.weights, work.responses)
            direct = pair_bounds(tables, fault, element)[2]
            flows.convolve(work.responses[0], work.transfers, only, last + 2, tables.steps + 2, work.cleared)
            flows.add_push(cleared, direct, work.pushes[0], last + 2, work.faulted)
            if line_mw and np.isfinite(self._loading.high_mw[element]):
                low, high = sorted((self._loading.low_mw[element] / line_mw, self._loading.high_mw[element] / line_mw))
                over[row] = flows.steps_overloaded(
                    cleared, work.faulted, direct, summary, tables.steps, tables.steps, low, high
                )
            change[row, 1 : last + 2] = work.faulted[LANES : LANES + last + 1]
            if clears:
                after = flows.value_at(cleared, clearing)
                change[row, last + 2 : last + 4] = after + direct * summary[drive.PUSH_AT_CLEARING], after
                change[row, last + 4 :] = cleared[LANES + last + 1 : LANES + tables.steps + 1]
        return Trace(time * tables.step_s, self.flow_mw[elements, None] + line_mw * change), over * tables.step_s

    def settled_flows(self, fault: int, elements: Ints) -> Floats:
        transfers = self.responses.static_transfers(np.full(len(elements), fault), elements)
        shift_mw = float(self._loading.line_mw[fault]) * transfers
        return self.flow_mw[elements] + shift_mw

    def _drive(self, fault: int, duration_s: float, tilt: int, key: np.uint64) -> Scratch:
        work = self._scratch()
        buffers = work.fine, work.transfers[0], work.pushes[0], work.summaries[0]
        drive.drive(self.tables, fault, duration_s, tilt, key, *buffers)
        return work

    def _scratch(self) -> Scratch:
        return _scratch(threading.get_ident(), self._size)

    def _jobs(self, count: int) -> list[slice]:
        # The cost of a trajectory varies a hundredfold between lines, so threads need many pieces to finish together.
        return spans(count, min(max(count // (16 * self.threads), 256), 8192))
