"""The most likely overloading scenario of each leading risk."""

from functools import lru_cache

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.compiled.jit import kernel
from n1engine.contingencies.simulator import Simulator, select
from n1engine.ranking.columns import rows_like
from n1engine.ranking.report import Scenario
from n1engine.risk.events import FAULT, FIRST_ELEMENT, LEADING
from n1engine.risk.tally import Tally, highest_in_groups

_NO_SCENARIO = Scenario(fault="", element="", duration_s=0, overload_s=0, peak_mw=0, limit_mw=0)
_WINDOW = 0.1  # under noise or a mixture, the likeliest duration is in the narrowest range with this share of risk


def leading_scenarios(
    tally: Tally, simulator: Simulator, ids: tuple[str, ...], limit_mw: Floats, traces: bool
) -> tuple[dict[int, Scenario], dict[int, Scenario]]:
    """By event, for the global rows and the leading elements, on the fault that contributes most; and by fault."""
    risks, cells = tally.overall.probability, tally.cells.probability
    is_leading = risks > 0
    is_leading[FAULT:] = False
    is_leading[FIRST_ELEMENT + _leading(risks[FIRST_ELEMENT:][: len(ids)])] = True
    own = np.flatnonzero(is_leading[tally.event])
    summed = own[highest_in_groups(tally.event[own], tally.contingencies.share[tally.fault[own]] * cells[own])]
    by_fault = _leading(cells * (tally.event == FAULT))
    found = _scenarios(tally, np.concatenate([summed, by_fault]), simulator, ids, limit_mw, traces)
    return (
        {event: each for event, each in zip(tally.event[summed].tolist(), found, strict=False) if each},
        {fault: each for fault, each in zip(tally.fault[by_fault].tolist(), found[len(summed) :], strict=True) if each},
    )


def _leading(risks: Floats) -> Ints:
    positive = np.flatnonzero(risks)
    return positive[np.argsort(-risks[positive], kind="stable")[:LEADING]]


def _scenarios(
    tally: Tally, cells: Ints, simulator: Simulator, ids: tuple[str, ...], limit_mw: Floats, traces: bool
) -> list[Scenario | None]:
    """None where the likeliest way is the loss of synchronism, which is no branch's overload."""
    rows, event = _likeliest(tally, cells, simulator), tally.event[cells]
    elements = np.where(event >= FIRST_ELEMENT, event - FIRST_ELEMENT, tally.hits.worst_element[rows])
    # Several risks often come true in the same way.
    ways = list(zip(rows.tolist(), elements.tolist(), strict=True))
    places = {way: place for place, way in enumerate(dict.fromkeys(way for way in ways if way[1] < len(ids)))}
    rows, elements = np.array(list(places), np.int64).reshape(-1, 2).T.copy()
    paths = select(tally.hits.paths, rows)
    replay = simulator.replay(paths, elements)
    is_traced = np.arange(replay.flow_mw.shape[1]) < replay.points[:, None]
    peak_mw = replay.flow_mw[np.arange(len(rows)), np.argmax(np.abs(replay.flow_mw) * is_traced, axis=1)]
    points = (replay.points * traces).tolist()
    found = rows_like(
        _NO_SCENARIO,
        fault=[ids[line] for line in simulator.lines[paths.fault].tolist()],
        element=[ids[element] for element in elements.tolist()],
        duration_s=np.minimum(paths.duration_s, simulator.horizon_s).round(4).tolist(),
        overload_s=replay.overload_s.round(4).tolist(),
        peak_mw=peak_mw.round(2).tolist(),
        limit_mw=limit_mw[elements].tolist(),
        time_s=[_rounded_times(row[:end].tobytes()) for row, end in zip(replay.time_s, points, strict=True)],
        flow_mw=[tuple(row[:end].tolist()) for row, end in zip(replay.flow_mw.round(2), points, strict=True)],
    )
    return [found[places[way]] if way in places else None for way in ways]


@lru_cache(maxsize=256)
def _rounded_times(packed: bytes) -> tuple[float, ...]:
    """A trajectory's instants are the same in every state that it stands for."""
    return tuple(np.frombuffer(packed).round(4).tolist())


def _likeliest(tally: Tally, cells: Ints, simulator: Simulator) -> Ints:
    """For each cell, the row of the hit that stands for it."""
    (rows, edges), contingencies, durations_s = tally.hits_of(cells), tally.contingencies, tally.hits.paths.duration_s
    if not simulator.is_noisy and not any(law.parts for law in contingencies.laws):
        # Any law but a mixture falls away from its mode, symmetrically in the logarithm of the duration.
        mode_s = np.array([law.mode_s for law in contingencies.laws])[contingencies.law[tally.fault[cells]]]
        place = np.repeat(np.arange(len(cells)), np.diff(edges))
        return rows[highest_in_groups(place, -np.abs(np.log((durations_s[rows] + 1e-9) / (mode_s[place] + 1e-9))))]
    chosen, histogram = np.empty(len(cells), np.int64), np.empty(int(simulator.horizon_s / simulator.step_s) + 1)
    _choose_in_densest_window(rows, edges, durations_s, tally.weight, simulator.step_s, histogram, chosen)
    return chosen


@kernel
def _densest_window(histogram: Floats) -> tuple[int, int]:
    """The first and last of the fewest bins that hold the wanted share; of several such, those that hold most."""
    wanted = 0.0
    for each in histogram:
        wanted += _WINDOW * each
    first, mass, window, most = 0, 0.0, (0, len(histogram) - 1), 0.0
    for last in range(len(histogram)):
        mass += histogram[last]
        while first < last and mass - histogram[first] >= wanted:
            first, mass = first + 1, mass - histogram[first]
        wider_by = (last - first) - (window[1] - window[0])
        if mass >= wanted and (wider_by < 0 or (wider_by == 0 and mass > most)):
            window, most = (first, last), mass
    return window


@kernel
def _choose_in_densest_window(
    rows: Ints, edges: Ints, durations_s: Floats, weight: Floats, bin_s: float, histogram: Floats, chosen: Ints
) -> None:
    top = len(histogram) - 1.0
    for cell in range(len(chosen)):
        own = rows[edges[cell] : edges[cell + 1]]
        for place in range(len(histogram)):
            histogram[place] = 0
        for row in own:
            histogram[int(min(durations_s[row] / bin_s, top))] += weight[row]
        (first, last), heaviest = _densest_window(histogram), -1.0
        # Among like durations, the largest weight marks the noise that needed the least tilting.
        for row in own:
            if weight[row] > heaviest and first <= int(min(durations_s[row] / bin_s, top)) <= last:
                chosen[cell], heaviest = row, weight[row]
