"""The warnings of a study's states, each once and with the time for which it holds."""

from n1engine.planning.hours import Hours

_MOST_SENTENCES = 8  # of those that differ from state to state


def warnings_of(hours: Hours) -> list[str]:
    texts = _commonest(
        {f"The state is not assessed, or is in doubt: {k.rstrip('.')}.": v for k, v in hours.reasons.items()}
    )
    if hours.unsupplied_hours:
        lost = f"Up to {hours.most_unsupplied_mw:,.1f} MW of load is without supply, which relieves the other lines."
        texts += _commonest({lost: hours.unsupplied_hours})
    return texts + _commonest(hours.totals.warnings)


def _commonest(hours_by_text: dict[str, float]) -> list[str]:
    rows = sorted(hours_by_text.items(), key=lambda each: -each[1])
    if rest := rows[_MOST_SENTENCES:]:
        rows[_MOST_SENTENCES:] = [(f"{len(rest):,} other such warnings hold.", sum(hours for _, hours in rest))]
    return [f"For {_length(hours)}: {text}" for text, hours in rows]


def _length(hours: float) -> str:
    """A recording's states last seconds."""
    if hours < 0.1:
        return f"{3600 * hours:.3g} s"
    return f"{hours:,.{0 if hours >= 100 else 2}f}".removesuffix(".00") + " h"
