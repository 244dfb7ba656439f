"""The hot path: overload times for many trajectories, evaluating only the elements that can overload."""

from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES, splat, store
from n1engine.contingencies.curves import CURVES_PER_PAIR
from n1engine.contingencies.simulator import Trajectories
from n1engine.linear.bounds import BETWEEN_SAMPLES, can_overload, list_suspects, pair_bounds
from n1engine.linear.drive import CLEARING_STEPS, RAN_AWAY, SUMMARY, drive
from n1engine.linear.flows import (
    GROUP,
    add_push,
    convolve,
    fill_amplitudes,
    fill_impulse_responses,
    quiet_from,
    steps_overloaded,
)
from n1engine.linear.responses import Tables

BATCH = CURVES_PER_PAIR


class Loading(NamedTuple):
    """An operating state as the kernels read it."""

    line_mw: Floats  # by fault
    low_mw: Floats  # by element: how far its flow may fall and rise; infinite where it does not count
    high_mw: Floats
    margin_mw: Singles  # the smaller of the two
    is_transformer: Flags


class Scratch(NamedTuple):
    """One thread's working memory."""

    fine: Singles
    transfers: Singles
    pushes: Singles
    summaries: Floats  # one more row, for the batch's largest values
    weights: Singles
    responses: Singles
    cleared: Singles
    faulted: Singles
    slot: Ints  # by element: its row in `responses`, or −1
    suspects: Ints
    fresh: Ints
    order: Ints
    chosen: Ints
    chosen_s: Floats
    ends: Ints
    suspected: Ints  # by trajectory: how many elements so far
    amplitudes: Singles
    terms: Singles
    longest_s: Floats
    hits: Ints  # (trajectory, element) …
    hit_s: Floats  # … and the overload time

    @classmethod
    def of_size(cls, elements: int, modes: int, steps: int, substeps: int) -> "Scratch":
        signal, hits = steps + 2 + 3 * LANES, BATCH * elements + (1 << 16)
        return cls(
            fine=np.zeros(3 * (substeps * steps + 8 * LANES), np.float32),
            transfers=np.zeros((BATCH, signal), np.float32),
            pushes=np.zeros((BATCH, signal), np.float32),
            summaries=np.zeros((BATCH + 1, SUMMARY)),
            weights=np.zeros((12 * GROUP, 2 * modes), np.float32),
            responses=np.zeros((elements + GROUP, signal), np.float32),
            cleared=np.zeros((GROUP, signal), np.float32),
            faulted=np.zeros(signal, np.float32),
            slot=np.zeros(elements, np.int64),
            suspects=np.zeros(elements, np.int64),
            fresh=np.zeros(elements, np.int64),
            order=np.zeros(BATCH, np.int64),
            chosen=np.zeros(BATCH + GROUP, np.int64),
            chosen_s=np.zeros(BATCH),
            ends=np.zeros(BATCH + GROUP, np.int64),
            suspected=np.zeros(BATCH, np.int64),
            amplitudes=np.zeros((BATCH, modes), np.float32),
            terms=np.zeros(2 * modes + LANES, np.float32),
            longest_s=np.zeros(BATCH),
            hits=np.zeros((hits, 2), np.int64),
            hit_s=np.zeros(hits),
        )


@kernel
def find_suspects(tables: Tables, loading: Loading, fault: int, work: Scratch, tabulated: int) -> tuple[int, int]:
    """List the elements that the batch's largest drive could overload, and compute their impulse responses.

    `tabulated` counts those that earlier batches of this fault left in the scratch.
    """
    if not tabulated:
        for element in range(len(work.slot)):
            work.slot[element] = -1
    largest, fresh = work.summaries[BATCH], 0
    suspects = list_suspects(tables, fault, largest, loading.line_mw[fault], loading.margin_mw, work.suspects)
    for element in work.suspects[:suspects]:
        if work.slot[element] < 0:
            work.slot[element], work.fresh[fresh] = tabulated + fresh, element
            fresh += 1
    fill_impulse_responses(tables, fault, work.fresh[:fresh], work.weights, work.responses[tabulated:])
    return suspects, tabulated + fresh


@kernel
def drive_batch(tables: Tables, paths: Trajectories, first: int, stop: int, work: Scratch) -> int:
    """Drive the next trajectories of one fault before `stop`, list them by duration, and return how many they are."""
    fault, largest, summaries, order = paths.fault[first], work.summaries[BATCH], work.summaries, work.order
    count = 0
    while count < BATCH and first + count < stop and paths.fault[first + count] == fault:
        i, summary = first + count, summaries[count]
        duration_s, tilt, key = paths.duration_s[i], paths.tilt[i], paths.key[i]
        drive(tables, fault, duration_s, tilt, key, work.fine, work.transfers[count], work.pushes[count], summary)
        for column in range(CLEARING_STEPS + 1):
            largest[column] = max(largest[column], summary[column]) if count else summary[column]
        # Trajectories convolved together run to the longest of them; neighbours in this order waste least.
        place, work.longest_s[count], work.suspected[count] = count, 0, 0
        while place and summaries[order[place - 1], CLEARING_STEPS] > summary[CLEARING_STEPS]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = count
        count += 1
    for row in range(count):
        for tap in range(int(summaries[row, CLEARING_STEPS]) + 2, int(largest[CLEARING_STEPS]) + 2, LANES):
            store(work.transfers[row], tap, splat(0.0))
    return count


@kernel
def _last_sample(tables: Tables, fault: int, element: int, row: int, margin: float, work: Scratch) -> int:
    """How far this trajectory has to be followed on this element."""
    taps = int(work.summaries[row, CLEARING_STEPS]) + 2
    if taps >= tables.steps or work.summaries[row, RAN_AWAY]:
        return min(taps, tables.steps)
    # The amplitudes cost as much as so many whole convolutions, so they are worth having only for more elements.
    worth = 2 * work.amplitudes.shape[1] // tables.steps
    work.suspected[row] += 1
    if work.suspected[row] <= worth:
        return tables.steps
    if work.suspected[row] == worth + 1:
        fill_amplitudes(tables, fault, work.transfers[row], taps, work.terms, work.amplitudes[row])
    return quiet_from(tables, element, work.amplitudes[row], taps, margin, work.terms)


@kernel
def choose_trajectories(tables: Tables, loading: Loading, fault: int, element: int, count: int, work: Scratch) -> int:
    """List in `work.chosen` the batch's trajectories that can overload the element, and in `work.ends` until when."""
    peak, swing, direct = pair_bounds(tables, fault, element)
    line_mw, margin_mw, chosen, ends = loading.line_mw[fault], loading.margin_mw[element], work.chosen, work.ends
    found, margin = 0, margin_mw / abs(line_mw) / BETWEEN_SAMPLES
    for row in work.order[:count]:
        if can_overload(peak, swing, direct, work.summaries[row], line_mw, margin_mw):
            chosen[found], ends[found] = row, _last_sample(tables, fault, element, row, margin, work)
            found += 1
    chosen[found], ends[found] = chosen[max(found - 1, 0)], 0
    return found


@kernel
def follow_group(element: int, first: int, work: Scratch) -> None:
    """Fill `work.cleared` with the element's flow in the GROUP chosen trajectories from the `first`."""
    taps = int(work.summaries[work.chosen[first + 1], CLEARING_STEPS]) + 2
    samples = max(work.ends[first], work.ends[first + 1]) + 2
    convolve(work.responses[work.slot[element]], work.transfers, work.chosen[first:], taps, samples, work.cleared)


@kernel
def _time_element(tables: Tables, loading: Loading, fault: int, element: int, count: int, work: Scratch) -> int:
    """Choose the trajectories that can overload the element, and list their overload times."""
    found = choose_trajectories(tables, loading, fault, element, count, work)
    direct, line_mw = pair_bounds(tables, fault, element)[2], loading.line_mw[fault]
    low, high = loading.low_mw[element] / line_mw, loading.high_mw[element] / line_mw
    low, high = min(low, high), max(low, high)
    for i in range(found):
        if i % GROUP == 0:
            follow_group(element, i, work)
        cleared, summary = work.cleared[i % GROUP], work.summaries[work.chosen[i]]
        add_push(cleared, direct, work.pushes[work.chosen[i]], int(summary[CLEARING_STEPS]) + 2, work.faulted)
        over = steps_overloaded(cleared, work.faulted, direct, summary, tables.steps, work.ends[i], low, high)
        work.chosen_s[i] = over * tables.step_s
    return found


@kernel
def run_trajectories(
    tables: Tables, loading: Loading, paths: Trajectories, least_s: float, work: Scratch, total_s: Floats, worst: Ints
) -> tuple[int, int]:
    """Add each trajectory's overload time to total_s[i, is_transformer], and name its most overloaded element.

    Overloads of at least `least_s` are listed in the scratch. Returns how many trajectories were done before that
    list filled up, and its length.
    """
    first = hits = tabulated = 0
    while first < len(paths.fault) and hits + BATCH * len(work.slot) <= len(work.hit_s):
        fault = paths.fault[first]
        if first == 0 or fault != paths.fault[first - 1]:
            tabulated = 0
        count = drive_batch(tables, paths, first, len(paths.fault), work)
        suspects, tabulated = find_suspects(tables, loading, fault, work, tabulated)
        for element in work.suspects[:suspects]:
            for i in range(_time_element(tables, loading, fault, element, count, work)):
                row, seconds = work.chosen[i], work.chosen_s[i]
                total_s[first + row, int(loading.is_transformer[element])] += seconds
                if seconds > work.longest_s[row]:
                    work.longest_s[row], worst[first + row] = seconds, element
                if seconds >= least_s:
                    work.hits[hits, 0], work.hits[hits, 1], work.hit_s[hits] = first + row, element, seconds
                    hits += 1
        first += count
    return first, hits
