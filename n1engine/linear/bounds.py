"""Bounds on what a fault can do to an element's flow. Only these kernels read the tables of fault × element."""

from n1engine.arrays import Floats, Ints, Singles
from n1engine.compiled.jit import kernel
from n1engine.linear.drive import KICKS, PUSH, TOTAL, VARIATION
from n1engine.linear.responses import Tables

BETWEEN_SAMPLES = 1.05  # a peak between samples exceeds them by at most 1 − cos(PHASE_PER_STEP / 2)


@kernel
def pair_bounds(tables: Tables, fault: int, element: int) -> tuple[float, float, float]:
    """The pair's `peak`, `swing` and `direct`; see Tables."""
    return float(tables.peak[fault, element]), float(tables.swing[fault, element]), float(tables.direct[fault, element])


@kernel
def tighten(tables: Tables, fault: int, element: int, peak: float, swing: float) -> None:
    """Replace the pair's bounds by what its impulse response has shown."""
    tables.peak[fault, element], tables.swing[fault, element] = peak, swing


@kernel
def can_overload(peak: float, swing: float, direct: float, summary: Floats, line_mw: float, margin_mw: float) -> bool:
    """Whether a bound on the change in flow exceeds the margin.

    |g ∗ w| ≤ max|g| Σ|w|. The smooth part of w is better bounded, summing by parts, by its variation times half the
    range of g's running sum.
    """
    swinging = min(peak * summary[TOTAL], peak * summary[KICKS] + swing * summary[VARIATION])
    return bool((swinging + abs(direct) * summary[PUSH]) * BETWEEN_SAMPLES * abs(line_mw) > margin_mw)


@kernel
def any_suspect(tables: Tables, fault: int, summary: Floats, line_mw: float, margin_mw: Singles) -> bool:
    """Whether a drive of this size could overload any element."""
    peak, swing, direct = tables.peak[fault], tables.swing[fault], tables.direct[fault]
    found = False
    for i in range(len(peak)):
        found |= can_overload(peak[i], swing[i], direct[i], summary, line_mw, margin_mw[i])
    return found


@kernel
def list_suspects(tables: Tables, fault: int, summary: Floats, line_mw: float, margin_mw: Singles, out: Ints) -> int:
    """List the elements that a drive of this size could overload, in order, and return how many they are."""
    peak, swing, direct = tables.peak[fault], tables.swing[fault], tables.direct[fault]
    count = 0
    for i in range(len(peak)):
        if can_overload(peak[i], swing[i], direct[i], summary, line_mw, margin_mw[i]):
            out[count] = i
            count += 1
    return count
