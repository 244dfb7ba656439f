"""Swings under AC physics, where they are rises in loading, and the losses of synchronism that the same runs show."""

import math
from typing import Any, NamedTuple

import numpy as np

from n1engine.ac.clearing import LONGEST_S, critical_clearing_s
from n1engine.arrays import Floats
from n1engine.compiled.threads import spans
from n1engine.contingencies.rare_peaks import PeakSample
from n1engine.contingencies.simulator import Trajectories
from n1engine.contingencies.swings import Leaders
from n1engine.progress import Progress
from n1engine.screening.ac_state import AcState

_HITS = 6  # fewer than in the linear model, since each trajectory costs far more
_TRAJECTORIES_AT_ONCE = 1024


class AcSwings(NamedTuple):
    leaders: Leaders
    columns: dict[str, list[Any]]  # further fields of `FaultRisk`, by fault
    samples: int


def ac_swings(prepared: AcState, progress: Progress) -> AcSwings:
    simulator, settings, count = prepared.simulator, prepared.settings, len(prepared.contingencies)
    if prepared.is_exact:
        sample = PeakSample.of_cases(simulator.cases, settings.warning)
    else:
        is_fixed = any(law.kind == "fixed" for law in prepared.contingencies.laws)
        sample = PeakSample.drawn(_HITS, settings.warning, settings.seed, is_fixed)
    leaders, size, (risks, errors) = Leaders.none(count, len(prepared.counted)), len(sample.key), np.zeros((2, count))
    counts = ~np.isin(simulator.lines, list(prepared.faults_not_assessed))
    for span in spans(count, math.ceil(_TRAJECTORIES_AT_ONCE / size)):
        faults = np.arange(span.start, span.stop).repeat(size)
        durations_s = prepared.contingencies.durations(faults, np.resize(sample.rarity, len(faults)))
        paths = Trajectories(faults, durations_s, 0 * faults, np.resize(sample.key, len(faults)))
        rises_mva, lost = simulator.rises_mva(paths)
        swings_mva = sample.exceeded(rises_mva.reshape(len(rises_mva), -1, size)).T
        leaders.add(span.start, swings_mva * prepared.counted * counts[span, None])
        lost = lost.reshape(-1, size)
        risks[span] = np.minimum(lost @ sample.weight, 1).round(12)
        errors[span] = np.linalg.norm((lost - risks[span, None]) * sample.weight, axis=1) * (not prepared.is_exact)
        progress("Simulating swings", span.stop, count)
    return AcSwings(leaders, _synchronism(prepared, risks, errors, progress), count * size)


def _synchronism(prepared: AcState, risks: Floats, errors: Floats, progress: Progress) -> dict[str, list[Any]]:
    simulator, kind, ids = prepared.simulator, prepared.settings.kind, prepared.grid.machines.ids
    faults, splits = np.arange(len(risks)), simulator.dynamics.point.topology.bridges.splits[simulator.lines]
    parting = [simulator.parting[fault][1] if risks[fault] else () for fault in faults.tolist()]
    columns: dict[str, list[Any]] = {
        "instability_probability": risks.tolist(),
        "instability_std_error": errors.tolist(),
        "parting_machines": [tuple(ids[machine] for machine in machines) for machines in parting],
        "splits_grid": (splits & kind.is_permanent).tolist(),
    }
    if kind.short_circuit:
        open_pole_s = prepared.contingencies.durations(faults, np.full(len(faults), math.log(2))) * bool(kind.series)
        clearing_s = critical_clearing_s(simulator.dynamics, faults, open_pole_s, progress)
        columns["critical_clearing_s"] = (
            np.minimum(clearing_s, min(LONGEST_S, prepared.settings.horizon)).round(4).tolist()
        )
        columns["critical_clearing_capped"] = np.isinf(clearing_s).tolist()
    return columns
