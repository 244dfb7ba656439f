"""Estimates as they are shown to people. Wherever "±" follows one, it gives the 95 % interval."""

Z_95 = 1.96  # standard errors in the half-width of that interval
MEANING = "± gives the 95 % interval of the sampling error."

_LEAST_IN_PERCENT = 1e-4


def margin(std_error: float) -> float:
    """The half-width of the 95 % interval."""
    return Z_95 * std_error


def chance(probability: float) -> str:
    """As 3.16%, or as 2.0e-06 where it is tiny."""
    return f"{100 * probability:.3g}%" if probability >= _LEAST_IN_PERCENT else f"{probability:.1e}"


def estimate(probability: float | None, std_error: float | None) -> str:
    """As 3.16% ±0.4, with the margin in the estimate's own unit. A risk that is None is never shown as 0."""
    if probability is None:
        return "not assessed"
    if not probability or not std_error:
        return chance(probability) if probability else "0"
    if probability < _LEAST_IN_PERCENT:
        return f"{chance(probability)} ±{margin(std_error):.0e}"
    return f"{chance(probability)} {plus_minus(100 * std_error)}"


def plus_minus(std_error: float) -> str:
    """As ±0.4 or ±1.2: the margin of any figure, in the unit of its standard error."""
    half = margin(std_error)
    # One digit would show 1.4 as 1, and so hide over a quarter of it.
    digits = 2 if f"{half:e}"[0] in "12" else 1
    return f"±{float(f'{half:.{digits}g}'):g}"
