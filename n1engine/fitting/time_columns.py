"""The columns of the faults table that are about durations, lockouts and clearing times."""

from typing import Any

import numpy as np

from n1engine.durations import DurationLaw, Part
from n1engine.fitting.durations import Share, Times
from n1engine.fitting.faults import Fault
from n1engine.fitting.laws import fitted_law
from n1engine.fitting.lines import Lines
from n1engine.fitting.notes import Notes, counted
from n1engine.fitting.options import FitOptions
from n1engine.fitting.posterior import Estimate
from n1engine.readers.side_tables import LONGEST_CLEARING_S
from n1engine.settings import Settings

Columns = dict[str, Any]

_FEW = 20  # measured times


def figures(estimate: Estimate) -> list[float]:
    """Three digits, which is more than any log can tell."""
    return [float(f"{value:.3g}") for value in estimate]


def duration_columns(faults: list[Fault], lines: Lines, options: FitOptions, notes: Notes) -> list[Columns]:
    columns = _lockout_columns([fault for fault in faults if fault.is_lockout is not None], lines, options.seed)
    lockouts = sum(row.get("lockouts", 0) for row in columns)
    measured = [(fault.line, fault.duration_s) for fault in faults if fault.duration_s > 0]
    if not measured:
        notes.warnings.append(
            "The log gives no dead time, so the column duration is empty and --duration applies."
            + f" To count the log's {counted(lockouts, 'lockout')}, give it a part for them, as in "
            "90% exp:0.5 + 10% lockout." * bool(lockouts and options.lockouts)
        )
        return columns
    shares = [min(row.get("lockout_share", 0.0), 0.99) * options.lockouts for row in columns]
    laws = _law_columns("duration", measured, shares, Settings().duration_law.scale_s, lines, options, notes)
    if not lockouts:
        notes.assumptions.append("No reclosure fails in the log. If it leaves those out, the laws are too short.")
    elif options.lockouts:
        notes.assumptions.append(
            f"The duration laws take {counted(lockouts, 'lockout')} as lasting to the horizon. "
            "If you screen those with --fault-kind trip, --no-lockouts fits the dead times alone."
        )
    else:
        notes.warnings.append(f"The laws leave out {counted(lockouts, 'lockout')}: screen --fault-kind trip as well.")
    return [row | law for row, law in zip(columns, laws, strict=True)]


def clearing_columns(faults: list[Fault], lines: Lines, options: FitOptions, notes: Notes) -> list[Columns]:
    if not (measured := [(fault.line, fault.clearing_s) for fault in faults if fault.clearing_s > 0]):
        return [{} for _ in lines.ids]
    usual_s = Settings().clearing_law.scale_s
    return _law_columns("clearing", measured, [0.0] * len(lines.ids), usual_s, lines, options, notes)


def _lockout_columns(faults: list[Fault], lines: Lines, seed: int) -> list[Columns]:
    if not any(fault.is_lockout for fault in faults):
        return [{} for _ in lines.ids]
    at, is_lockout = np.array([fault.line for fault in faults]), np.array([fault.is_lockout for fault in faults])
    share, columns = Share(at, is_lockout, lines.kv, np.random.default_rng(seed)), []
    for line, count in enumerate(np.bincount(at[is_lockout], minlength=len(lines.ids)).tolist()):
        draws = share.draws(line, np.random.default_rng([seed, 1]))
        names = "lockout_share", "lockout_share_low", "lockout_share_high"
        columns.append({"lockouts": count} | dict(zip(names, figures(Estimate.of(draws.mean(), draws)), strict=True)))
    return columns


def _law_columns(
    name: str,
    measured: list[tuple[int, float]],
    lockout_shares: list[float],
    usual_s: float,
    lines: Lines,
    options: FitOptions,
    notes: Notes,
) -> list[Columns]:
    at, times_s = map(np.array, zip(*measured, strict=True))
    model, counts = (
        Times(at, times_s, lines.kv, usual_s, np.random.default_rng(options.seed)),
        np.bincount(at, minlength=len(lines.ids)),
    )

    def of(line: int) -> Columns:
        # The same draws for each line, so that lines with the same evidence get the same law.
        sample_s, typical_s = model.predictive(line, np.random.default_rng([options.seed, 1]))
        law = fitted_law(sample_s, lockout_shares[line])
        law = _readable_clearing(law) if name == "clearing" else law
        names = f"typical_{name}_s", f"typical_{name}_low_s", f"typical_{name}_high_s"
        return {name: str(law), f"{name}s": int(counts[line])} | dict(zip(names, figures(typical_s), strict=True))

    # Most lines of a large grid have no time of their own.
    keys = [(line,) if count else (lines.kv[line], lockout_shares[line]) for line, count in enumerate(counts)]
    found = {key: of(line) for key, line in {key: line for line, key in enumerate(keys)}.items()}
    if len(measured) < _FEW:
        notes.warnings.append(
            f"The {name} laws rest on only {counted(len(measured), 'measured time')}, so they are wide."
        )
    return [found[key] for key in keys]


def _readable_clearing(law: DurationLaw) -> DurationLaw:
    """No longer than `--faults` accepts."""
    parts = [Part(share, each.scaled(min(LONGEST_CLEARING_S / each.scale_s, 1))) for share, each in law.components]
    return DurationLaw.mixed(parts)
