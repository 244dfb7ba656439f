"""One branch in depth, as a faulted line or as a threatened element: its duration curves and its likeliest trace."""

from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from n1engine import DurationCurves, Grid, InputError, Screener, Settings, Shard, State
from n1engine.arrays import Floats
from n1engine.contingencies.shard import faulted_branches
from n1services.views.roles import Role

_DURATIONS = {"linear": 31, "ac": 16}
_LONGEST_CLEARING_S = 0.6  # beyond back-up protection, and near enough for the points to part the usual times
_LARGE = 1000  # branches; an element's curve over every fault takes every second duration on such a grid
# For each fault and duration. Under linear physics an element's curve follows every fault.
_SAMPLES = {"linear": {"fault": 400, "element": 100}, "ac": {"fault": 64, "element": 64}}
_BUDGET_S = {"linear": 3.0, "ac": 0.5}
_OVERLOADED = "it is overloaded already, without any fault"


class Details:
    """Keeps what an element's view needs of each topology, so that only the first is slow."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self._grid, physics = grid, settings.fault_physics
        self._settings = settings.model_copy(
            # Each question watches other elements, so a bank would serve no later one.
            update={"safe_durations": "none", "floor": max(settings.floor, 1e-6), "bank_mb": 0.0}
        )
        self._samples, self._budget_s = _SAMPLES[physics], _BUDGET_S[physics]
        self._lines = [grid.branches.ids[row] for row in np.flatnonzero(faulted_branches(grid, settings.kind))]
        longest_s = settings.safe_duration_limit if settings.kind.series else _LONGEST_CLEARING_S
        count = 0 if settings.fault_kind == "trip" else _DURATIONS[physics]
        self._durations_s: list[float] = np.linspace(0, min(longest_s, settings.horizon), count).round(4).tolist()

    def of(self, state: State, role: Role, branch: str, worst_fault: str | None = None) -> dict[str, Any]:
        """JSON-ready values: `curves` and `scenario`, or the `reason` why there are none. A trip has no curves.

        AC trajectories cost too much to follow every fault again, so in AC an element is shown under `worst_fault`.
        """
        row = self._grid.branches.ids.index(branch)
        if not state.branch_in_service[row]:
            return {"reason": "it is out of service"}
        try:
            return self._fault(state, branch) if role == "fault" else self._element(state, row, worst_fault)
        except InputError as error:
            return {"reason": error.cause}

    def _fault(self, state: State, branch: str) -> dict[str, Any]:
        if branch not in self._lines:
            return {"reason": "it is not among the lines that are faulted"}
        screeners = self._screeners_of(branch)
        (fault,) = next(iter(screeners.values())).screen(state, self._budget_s).faults
        if fault.reason:
            return {"reason": fault.reason}
        curves = {
            name: _fault_curve(each.duration_curves(state, self._durations_s, samples=self._samples["fault"]))
            for name, each in screeners.items()
            if self._durations_s
        }
        return {
            "duration_s": self._durations_s,
            "curves": curves,
            "scenario": fault.scenario and asdict(fault.scenario),
            "loses_synchronism": bool(fault.instability_probability),
        }

    def _element(self, state: State, row: int, worst_fault: str | None) -> dict[str, Any]:
        if not np.isfinite(state.limit_mw[row]):
            return {"reason": "it is unmonitored"}
        if abs(state.flow_mw[row]) > state.limit_mw[row]:
            return {"reason": _OVERLOADED}
        if self._settings.fault_physics == "linear":
            screeners, worst_fault = self._whole, None
        elif worst_fault in self._lines:
            screeners = self._screeners_of(worst_fault)
        else:
            return {"reason": "the ranking pairs it with no fault"}
        # Watched alone, it is a leading risk, and so gets a scenario however low it ranks.
        alone = replace(state, limit_mw=np.where(np.arange(len(state.limit_mw)) == row, state.limit_mw, np.nan))
        (element,) = next(iter(screeners.values())).screen(alone, self._budget_s).elements
        if element.reason or element.level == "overloaded":
            return {"reason": element.reason or _OVERLOADED}
        durations_s = self._durations_s[:: 2 if len(state.limit_mw) > _LARGE and not worst_fault else 1]
        curves = {
            name: _element_curve(
                each.duration_curves(state, durations_s, [element.id], self._samples["element"]), not worst_fault
            )
            for name, each in screeners.items()
            if durations_s
        }
        scenario = element.scenario and asdict(element.scenario)
        return {"duration_s": durations_s, "curves": curves, "scenario": scenario, "only_fault": worst_fault}

    @cached_property
    def _whole(self) -> dict[str, Screener]:
        return self._screeners(Shard())

    def _screeners_of(self, line: str) -> dict[str, Screener]:
        return self._screeners(Shard(self._lines.index(line), len(self._lines)))

    def _screeners(self, shard: Shard) -> dict[str, Screener]:
        """The one with the settings in force comes first."""
        settings = self._settings
        noisy = {"with_noise": settings} if settings.fault_noise else {}
        both = noisy | {"without_noise": settings.model_copy(update={"noise": 0.0})}
        return {name: Screener(self._grid, each, shard) for name, each in both.items()}


def _fault_curve(curves: DurationCurves) -> dict[str, list[float]]:
    return _curve(curves.fault_probability[0], curves.longest_overload_s.max(axis=0, initial=0), curves.samples)


def _element_curve(curves: DurationCurves, of_every_fault: bool) -> dict[str, list[float]]:
    any_fault = {"any_fault": _rounded(curves.probability[0]), "any_fault_std_error": _rounded(curves.std_error[0])}
    worst = _curve(curves.worst_probability[0], curves.longest_overload_s[0], curves.samples)
    return worst | any_fault if of_every_fault else worst


def _curve(probability: Floats, overload_s: Floats, samples: int) -> dict[str, list[float]]:
    is_sampled = samples > 2  # or else they are all the cases that there are: the one, or the line's two ends
    return {
        "probability": _rounded(probability),
        "std_error": _rounded(np.sqrt(probability * (1 - probability) / samples) * is_sampled),
        "longest_overload_s": _rounded(overload_s),
    }


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
