"""One branch in depth, as a faulted line or as a threatened element: its duration curves and its likeliest trace."""

from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from n1engine import DurationCurves, Grid, InputError, Screener, Settings, Shard, State
from n1engine.arrays import Floats
from n1services.views.roles import Role

_DURATIONS = 31
_LARGE = 1000  # branches; an element's curve on such a grid takes every second duration
_SAMPLES = {"fault": 400, "element": 100}  # for each fault and duration; an element's curve follows every fault
_BUDGET_S = 3.0


class Details:
    """Keeps what an element's view needs of each topology, so that only the first is slow."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self._grid = grid
        self._settings = settings.model_copy(
            # Each question watches other elements, so a bank would serve no later one.
            update={"safe_durations": "none", "floor": max(settings.floor, 1e-6), "bank_mb": 0.0}
        )
        self._durations_s = np.linspace(0, min(settings.safe_duration_limit, settings.horizon), _DURATIONS).tolist()

    def of(self, state: State, role: Role, branch: str) -> dict[str, Any]:
        """JSON-ready values: `curves` and `scenario`, or the `reason` why there are none."""
        row = self._grid.branches.ids.index(branch)
        if not state.branch_in_service[row]:
            return {"reason": "it is out of service"}
        try:
            return self._fault(state, row) if role == "fault" else self._element(state, row)
        except InputError as error:
            return {"reason": error.cause}

    def _fault(self, state: State, row: int) -> dict[str, Any]:
        lines = np.flatnonzero(self._grid.branches.is_contingency).tolist()
        if row not in lines:
            return {"reason": "it is not among the lines that are faulted"}
        screeners = self._screeners(Shard(lines.index(row), len(lines)))
        (fault,) = next(iter(screeners.values())).screen(state, _BUDGET_S).faults
        if fault.reason:
            return {"reason": fault.reason}
        curves = {
            name: _fault_curve(each.duration_curves(state, self._durations_s, samples=_SAMPLES["fault"]))
            for name, each in screeners.items()
        }
        return {
            "duration_s": self._durations_s,
            "curves": curves,
            "scenario": fault.scenario and asdict(fault.scenario),
        }

    def _element(self, state: State, row: int) -> dict[str, Any]:
        if not np.isfinite(state.limit_mw[row]):
            return {"reason": "it is unmonitored"}
        if abs(state.flow_mw[row]) > state.limit_mw[row]:
            return {"reason": "it is overloaded already, without any fault"}
        # Watched alone, it is a leading risk, and so gets a scenario however low it ranks.
        alone = replace(state, limit_mw=np.where(np.arange(len(state.limit_mw)) == row, state.limit_mw, np.nan))
        (element,) = next(iter(self._whole.values())).screen(alone, _BUDGET_S).elements
        if element.reason:
            return {"reason": element.reason}
        durations_s = self._durations_s[:: 2 if len(state.limit_mw) > _LARGE else 1]
        curves = {
            name: _element_curve(each.duration_curves(state, durations_s, [element.id], _SAMPLES["element"]))
            for name, each in self._whole.items()
        }
        scenario = element.scenario and asdict(element.scenario)
        return {"duration_s": durations_s, "curves": curves, "scenario": scenario}

    @cached_property
    def _whole(self) -> dict[str, Screener]:
        return self._screeners(Shard())

    def _screeners(self, shard: Shard) -> dict[str, Screener]:
        """The one with the settings in force comes first."""
        settings = self._settings
        noisy = {"with_noise": settings} if settings.fault_noise else {}
        both = noisy | {"without_noise": settings.model_copy(update={"noise": 0.0})}
        return {name: Screener(self._grid, each, shard) for name, each in both.items()}


def _fault_curve(curves: DurationCurves) -> dict[str, list[float]]:
    return _curve(curves.fault_probability[0], curves.longest_overload_s.max(axis=0, initial=0), curves.samples)


def _element_curve(curves: DurationCurves) -> dict[str, list[float]]:
    any_fault = {"any_fault": _rounded(curves.probability[0]), "any_fault_std_error": _rounded(curves.std_error[0])}
    return _curve(curves.worst_probability[0], curves.longest_overload_s[0], curves.samples) | any_fault


def _curve(probability: Floats, overload_s: Floats, samples: int) -> dict[str, list[float]]:
    return {
        "probability": _rounded(probability),
        "std_error": _rounded(np.sqrt(probability * (1 - probability) / samples)),
        "longest_overload_s": _rounded(overload_s),
    }


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
