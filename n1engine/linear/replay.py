"""Single trajectories followed in full, for traces and scenarios."""

import math

from n1engine.arrays import Floats, Ints
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES
from n1engine.contingencies.simulator import Trajectories
from n1engine.linear.batch import Loading, Scratch
from n1engine.linear.bounds import pair_bounds
from n1engine.linear.drive import CLEARING_STEPS, PUSH_AT_CLEARING, RAN_AWAY, drive
from n1engine.linear.flows import add_push, convolve, fill_impulse_responses, steps_overloaded, value_at
from n1engine.linear.responses import Tables

EXTRA_POINTS = 4  # of a trace, besides one for each step: the start, the jump there, and both sides of the clearing


@kernel
def replay_trajectories(
    tables: Tables,
    loading: Loading,
    paths: Trajectories,
    elements: Ints,
    work: Scratch,
    time_s: Floats,
    change_mw: Floats,
    points: Ints,
    overload_s: Floats,
) -> None:
    """Row i is trajectory i on elements[i]. It has points[i] columns, since a runaway ends it early."""
    summary, cleared, faulted, steps = work.summaries[0], work.cleared[0], work.faulted, tables.steps
    work.chosen[0] = work.chosen[1] = 0
    for i in range(len(elements)):
        fault, element, duration_s = paths.fault[i], elements[i], paths.duration_s[i]
        drive(
            tables,
            fault,
            duration_s,
            paths.tilt[i],
            paths.key[i],
            work.fine,
            work.transfers[0],
            work.pushes[0],
            summary,
        )
        clearing, direct, line_mw = (
            summary[CLEARING_STEPS],
            pair_bounds(tables, fault, element)[2],
            loading.line_mw[fault],
        )
        last = int(clearing)
        fill_impulse_responses(tables, fault, elements[i : i + 1], work.weights, work.responses)
        convolve(work.responses[0], work.transfers, work.chosen, last + 2, steps + 2, work.cleared)
        add_push(cleared, direct, work.pushes[0], last + 2, faulted)
        if line_mw and math.isfinite(loading.high_mw[element]):
            low, high = loading.low_mw[element] / line_mw, loading.high_mw[element] / line_mw
            over = steps_overloaded(cleared, faulted, direct, summary, steps, steps, min(low, high), max(low, high))
            overload_s[i] = over * tables.step_s

        for n in range(last + 1):
            time_s[i, n + 1], change_mw[i, n + 1] = n * tables.step_s, line_mw * faulted[LANES + n]
        points[i] = last + 2
        if last < steps and not summary[RAN_AWAY]:
            after = value_at(cleared, clearing)
            time_s[i, last + 2] = time_s[i, last + 3] = clearing * tables.step_s
            change_mw[i, last + 2] = line_mw * (after + direct * summary[PUSH_AT_CLEARING])
            change_mw[i, last + 3] = line_mw * after
            for n in range(last + 1, steps + 1):
                time_s[i, n + 3], change_mw[i, n + 3] = n * tables.step_s, line_mw * cleared[LANES + n]
            points[i] = steps + EXTRA_POINTS
