"""How the leading risks move when an assumption is halved or doubled."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from n1engine.arrays import Floats
from n1engine.planning.changes import Model, scaled
from n1engine.planning.state_sample import StateSample
from n1engine.planning.totals import FAULTS
from n1engine.planning.variants import Risks, Variant, variant_risks
from n1engine.planning.workers import Workers
from n1engine.progress import Progress
from n1engine.ranking.study_report import Assumption, Sensitivity
from n1engine.screening.prepared_state import fault_rates

NOTHING_TO_VARY = "No risk is assessed, so no assumption was varied."
_FACTORS = 0.5, 2.0


class Leading(NamedTuple):
    role: int
    branch: int | None  # None: all faults together
    probability: float
    std_error: float


def all_faults(model: Model, faults: Sequence[Leading]) -> list[Leading]:
    """The risk of a fault anywhere, from those of every fault that has one. Empty if none of them can happen."""
    rates = fault_rates(*model)
    weight = np.array([1.0 if rates is None else rates[each.branch] for each in faults])
    if not weight.any():
        return []
    risks, errors = weight / weight.sum() * np.array([(each.probability, each.std_error) for each in faults]).T
    return [Leading(FAULTS, None, float(risks.sum()), float(np.linalg.norm(errors)))]


def variable_assumptions(model: Model) -> tuple[list[Assumption], list[str]]:
    """Those that can be varied, and a sentence for each that bears on the risks but cannot."""
    settings, kind = model.settings, model.settings.kind
    has_damping = settings.model == "classical" and bool(model.grid.machines.d_pu.any())
    varied: dict[Assumption, bool] = {
        "noise": settings.fault_noise > 0,
        "damping": has_damping,
        "duration": bool(kind.series),
        "clearing": bool(kind.short_circuit),
    }
    notes = ["The noise is 0, so it was not varied."] * bool(kind.series and not varied["noise"])
    if not has_damping:
        notes.append("The damping was not varied, since it is 0 or is fixed by the model paper.")
    return [name for name, is_varied in varied.items() if is_varied], notes


def sensitivities(
    model: Model,
    leading: Sequence[Leading],
    sample: StateSample,
    before: Sequence[Risks],
    workers: Workers,
    progress: Progress,
) -> tuple[Sensitivity, ...]:
    """For each risk in turn, the assumption that moves it most comes first."""
    assumptions, branches, rows = variable_assumptions(model)[0], model.grid.branches, list[Sensitivity]()
    variants = [Variant(scaled(model, name, factor)) for name in assumptions for factor in _FACTORS]
    moved = [
        [_moved(risk, sample, before, after) for risk in leading]
        for after in variant_risks(variants, sample.states, workers, progress, "Varying the assumptions")
    ]
    for at, risk in enumerate(leading):
        kind: Literal["fault", "element"] = "fault" if risk.role == FAULTS else "element"
        own = [
            Sensitivity(
                risk="all faults" if risk.branch is None else kind,
                id="" if risk.branch is None else branches.ids[risk.branch],
                name="" if risk.branch is None else branches.names[risk.branch],
                assumption=name,
                probability=risk.probability,
                std_error=risk.std_error,
                halved=halved[at][0],
                halved_std_error=halved[at][1],
                doubled=doubled[at][0],
                doubled_std_error=doubled[at][1],
            )
            for name, halved, doubled in zip(assumptions, moved[::2], moved[1::2], strict=True)
        ]
        rows += sorted(own, key=_spread, reverse=True)
    return tuple(rows)


def _spread(row: Sensitivity) -> float:
    return math.inf if row.halved is None or row.doubled is None else abs(row.doubled - row.halved)


def _moved(
    risk: Leading, sample: StateSample, before: Sequence[Risks], after: Sequence[Risks]
) -> tuple[float, float] | tuple[None, None]:
    """The risk under the change, and its standard error: the study's own, times the ratio that the sample shows."""
    old, new = (np.array([each.probability[risk.role] for each in states]) for states in (before, after))
    errors, weight = np.nan_to_num([each.std_error[risk.role] for each in after]), _weights(risk, before)
    weight = weight * np.isfinite(old)
    old_risk, new_risk = (np.nansum(weight * each, axis=1) for each in (old, new))
    if not weight.any() or np.isnan(new[weight > 0]).any() or (risk.probability and not old_risk.any()):
        return None, None
    below, scale = (old_risk, risk.probability) if risk.probability else (1.0 * weight.any(axis=1), 1.0)
    ratio, error = sample.ratio(new_risk, below)
    own_errors = np.nan_to_num([each.std_error[risk.role] for each in before]) * ratio * bool(risk.probability)
    sampling = float(
        np.linalg.norm(sample.hours[:, None] * weight * np.hypot(errors, own_errors)) / (sample.hours @ below)
    )
    return min(scale * ratio, 1.0), math.hypot(scale * error, scale * sampling, ratio * risk.std_error)


def _weights(risk: Leading, states: Sequence[Risks]) -> Floats:
    shares = np.array([each.share for each in states])
    return shares if risk.branch is None else np.ones_like(shares) * (np.arange(shares.shape[1]) == risk.branch)
