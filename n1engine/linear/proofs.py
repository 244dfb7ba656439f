"""Proofs that a fault leaves elements within their margins, without following any flow."""

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.compiled.jit import kernel
from n1engine.linear.batch import Loading, Scratch
from n1engine.linear.bounds import any_suspect, is_suspect
from n1engine.linear.drive import PUSH, VARIATION, drive
from n1engine.linear.responses import Tables


@kernel
def mark_harmless(tables: Tables, loading: Loading, faults: Ints, work: Scratch, harmless: Flags) -> None:
    """For faults whose noise has no effect: whether every duration is harmless."""
    summary, horizon_s = work.summaries[0], tables.steps * tables.step_s
    for fault in faults:
        drive(tables, fault, horizon_s, 0, np.uint64(0), work.fine, work.transfers[0], work.pushes[0], summary)
        summary[VARIATION] += 2 * summary[PUSH] * tables.step_s  # the drop at any earlier clearing
        harmless[fault] = not any_suspect(tables, fault, summary, loading.line_mw[fault], loading.margin_mw)


@kernel
def mark_reaching(tables: Tables, loading: Loading, envelope: Floats, elements: Ints, reaching: Flags) -> None:
    """Whether a drive as large as each fault's envelope could overload any of these elements."""
    for fault in range(len(envelope)):
        for element in elements:
            if is_suspect(tables, fault, element, envelope[fault], loading.line_mw[fault], loading.margin_mw[element]):
                reaching[fault] = True
                break
