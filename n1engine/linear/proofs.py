"""Proofs that a fault leaves elements within their margins, without following any flow."""

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.compiled.jit import kernel
from n1engine.linear.batch import Loading, Scratch
from n1engine.linear.bounds import is_suspect, list_suspects
from n1engine.linear.drive import PUSH, VARIATION, drive
from n1engine.linear.flows import fill_impulse_responses
from n1engine.linear.responses import Tables


@kernel
def _any_reached(tables: Tables, loading: Loading, fault: int, summary: Floats, elements: Ints, work: Scratch) -> bool:
    """The tightest bounds decide. Those in the table would make it depend on which states came before."""
    line_mw = loading.line_mw[fault]
    for i, element in enumerate(elements):
        if is_suspect(tables, fault, element, summary, line_mw, loading.margin_mw[element]):
            fill_impulse_responses(tables, fault, elements[i : i + 1], work.weights, work.responses)
            if is_suspect(tables, fault, element, summary, line_mw, loading.margin_mw[element]):
                return True
    return False


@kernel
def mark_harmless(tables: Tables, loading: Loading, faults: Ints, work: Scratch, harmless: Flags) -> None:
    """For faults whose noise has no effect: whether every duration is harmless."""
    summary, horizon_s = work.summaries[0], tables.steps * tables.step_s
    for fault in faults:
        drive(tables, fault, horizon_s, 0, np.uint64(0), work.fine, work.transfers[0], work.pushes[0], summary)
        summary[VARIATION] += 2 * summary[PUSH] * tables.step_s  # the drop at any earlier clearing
        count = list_suspects(tables, fault, summary, loading.line_mw[fault], loading.margin_mw, work.suspects)
        harmless[fault] = not _any_reached(tables, loading, fault, summary, work.suspects[:count], work)


@kernel
def mark_reaching(
    tables: Tables, loading: Loading, envelope: Floats, elements: Ints, work: Scratch, reaching: Flags
) -> None:
    """Whether a drive as large as each fault's envelope could overload any of these elements."""
    for fault in range(len(envelope)):
        reaching[fault] = _any_reached(tables, loading, fault, envelope[fault], elements, work)
