"""The risks of a few states under a changed model.

Each state has random numbers of its own, so a modest sample of each is enough: their errors average out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats, sums
from n1engine.contingencies.shard import Shard
from n1engine.contingencies.simulator import ROUNDING_S, Overloads, select
from n1engine.errors import InputError
from n1engine.grid.state import State
from n1engine.planning.changes import Model, uprated
from n1engine.planning.totals import ELEMENTS, FAULTS
from n1engine.planning.trajectories import overloading, sampled
from n1engine.planning.workers import Workers
from n1engine.progress import Progress
from n1engine.risk.events import FAULT, FIRST_ELEMENT
from n1engine.risk.tally import Tally
from n1engine.screening.prepared_state import PreparedState
from n1engine.screening.screener import screening_for

_STATES_A_JOB = 16
_SAMPLES_A_FAULT, _SAMPLES_A_LINE = 100, 500  # the fewest in each state: for every fault, and for each of `only_lines`
_SAMPLES_IN_ALL, _MOST_SAMPLES = 2000, 600  # over the square of the relative error: for all states, and for one

Circuits = tuple[int, ...]  # the branch rows of one element, or of parallel ones


class Variant(NamedTuple):
    model: Model
    uprate: Sequence[Circuits] = ()  # each is also tried alone with more rating
    rating_factor: float = 1.0
    pairs_of: Sequence[int] = ()
    only_lines: Sequence[int] = ()  # these get all the trajectories, and the other risks mean nothing


class Risks(NamedTuple):
    """Of one state."""

    probability: Floats  # role × branch; NaN where there is none
    std_error: Floats
    share: Floats  # of the next fault, by branch
    pairs: dict[int, dict[int, float]]  # by element and line, for the elements that were asked for
    removed: dict[Circuits, Floats]  # what uprating them takes from each line's risk


class _Job(NamedTuple):
    variant: Variant
    states: Sequence[State]
    first: int
    samples: float  # over the square of the relative error


def variant_risks(
    variants: Sequence[Variant], states: Sequence[State], workers: Workers, progress: Progress, stage: str
) -> Iterator[list[Risks]]:
    """For each variant, the risks of each state."""
    starts, samples = range(0, len(states), _STATES_A_JOB), min(_SAMPLES_IN_ALL / len(states), _MOST_SAMPLES)
    jobs = (_Job(variant, states[at : at + _STATES_A_JOB], at, samples) for variant in variants for at in starts)
    parts = workers.map(_estimate, jobs)
    for number in range(len(variants)):
        progress(stage, number, len(variants))
        yield [risks for _ in starts for risks in next(parts)]


def _estimate(job: _Job) -> list[Risks]:
    (grid, settings), variant, found, proposal = job.variant.model, job.variant, [], None
    screening = screening_for(grid, settings, Shard(), settings.threads or 1)
    for number, state in enumerate(job.states, job.first):
        try:
            prepared = screening.prepared(state, settings, keep=True)
        except InputError:
            nothing = np.full((2, len(grid.branches.ids)), np.nan)
            found.append(Risks(nothing, nothing, np.zeros(len(grid.branches.ids)), {}, {}))
            continue
        wanted = min(int(job.samples / settings.rel_error**2), settings.max_samples)
        samples = max(
            wanted, _SAMPLES_A_LINE * len(variant.only_lines) or _SAMPLES_A_FAULT * len(prepared.contingencies)
        )
        own = settings.model_copy(update={"samples": samples, "seed": (settings.seed + 1 + number) % 2**63})
        faults = prepared.contingencies
        if variant.only_lines:
            faults = replace(faults, harmless=faults.harmless | ~np.isin(faults.lines, variant.only_lines))
        tally, proposal = sampled(faults, prepared.simulator, own, proposal)
        # An element that is overloaded already is in no fault's risk. It stays out, to compare like with like.
        elements = sorted({element for circuits in variant.uprate for element in circuits if prepared.counted[element]})
        removed = {}
        if elements and len(overloading(tally)):
            stronger = screening.prepared(uprated(grid, state, elements, variant.rating_factor), settings, keep=True)
            removed = _removed(prepared, stronger, tally, variant.uprate)
        found.append(_risks(prepared, tally, variant.pairs_of, removed))
    return found


def _risks(prepared: PreparedState, tally: Tally, pairs_of: Sequence[int], removed: dict[Circuits, Floats]) -> Risks:
    count, lines, by_fault = len(prepared.flow_mw), prepared.contingencies.lines, tally.by_fault(FAULT)
    risks, share = np.full((2, 2, count), np.nan), np.zeros(count)
    risks[:, FAULTS, lines], share[lines] = (by_fault.probability, by_fault.std_error), prepared.contingencies.share
    by_element = tally.overall.of(FIRST_ELEMENT + np.arange(count))
    prepared.doubt_elements_beyond_synchronism(tally)
    highest = np.zeros(tally.events)
    highest[tally.event[tally.worst_pairs]] = tally.cells.probability[tally.worst_pairs]
    is_known = prepared.counted & ~(prepared.in_doubt & (highest[FIRST_ELEMENT:][:count] < prepared.settings.warning))
    risks[:, ELEMENTS] = np.where(is_known, (by_element.probability, by_element.std_error), np.nan)
    risks[:, FAULTS, list(prepared.faults_not_assessed)] = risks[:, ELEMENTS, list(prepared.elements_not_assessed)] = (
        np.nan
    )
    risks[:, :, ~prepared.state.branch_in_service] = 0
    pairs = {}
    for element in pairs_of:
        cells = tally.event == FIRST_ELEMENT + element
        pairs[element] = dict(
            zip(lines[tally.fault[cells]].tolist(), tally.cells.probability[cells].tolist(), strict=True)
        )
    return Risks(risks[0], risks[1], share, pairs, removed)


def _removed(
    prepared: PreparedState, stronger: PreparedState, tally: Tally, uprate: Sequence[Circuits]
) -> dict[Circuits, Floats]:
    """No element's overload time depends on another's rating, so one run with all of them uprated serves each."""
    rows = overloading(tally)
    paths, least_s = select(tally.hits.paths, rows), prepared.settings.threshold - ROUNDING_S
    before, after = (each.simulator.run(paths, 0.0) for each in (prepared, stronger))
    weight, lines = tally.weight[rows] / tally.drawn[paths.fault], prepared.contingencies.lines[paths.fault]

    def seconds(overloads: Overloads, circuits: Circuits) -> Floats:
        own = np.isin(overloads.hit_element, circuits)
        return sums(overloads.hit_trajectory[own], overloads.hit_s[own], len(rows))

    ended = {each: before.total_s - seconds(before, each) + seconds(after, each) < least_s for each in uprate}
    return {each: sums(lines, weight * is_ended, len(prepared.flow_mw)) for each, is_ended in ended.items()}
