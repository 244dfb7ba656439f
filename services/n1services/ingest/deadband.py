"""Decides when a grid has changed enough to be screened again."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Floats
from n1engine.grid import State
from n1services.config.sections.ingest import IngestSection
from n1services.ingest.measured import Latest

_COVERAGE_BAND = 0.05
_USUAL_REACTANCE_PU = 0.1  # across which a change in voltage is weighed as the reactive power that it drives


@dataclass(frozen=True)
class _Emitted:
    state: State
    rating_mva: Floats
    latest: Latest
    time: float


class Deadband:
    """Compares with the last state emitted, not the last received, so that slow drift adds up."""

    def __init__(self, options: IngestSection, base_mva: float) -> None:
        self._options, self._base_mva = options, base_mva
        self._last: _Emitted | None = None

    def change(self, state: State, rating_mva: Floats, latest: Latest) -> str | None:
        """What makes the state worth emitting, if anything does."""
        if self._last is None:
            return "first"
        old = self._last.state
        switched = (state.branch_in_service != old.branch_in_service).any()
        if switched or (state.machine_in_service != old.machine_in_service).any():
            return "switching"
        if not np.array_equal(rating_mva, self._last.rating_mva, equal_nan=True):
            return "rating"
        band = self._options.deadband * np.where(np.isfinite(rating_mva), rating_mva, self._base_mva)
        moved = (abs(state.flow_mw - old.flow_mw) > band) | (abs(state.limit_mw - old.limit_mw) > band)
        crossed = (abs(state.flow_mw) > state.limit_mw) != (abs(old.flow_mw) > old.limit_mw)
        if (moved | crossed).any() or self._reactive_moved(old, state, band):
            return "flow"
        was = self._last.latest
        named = latest.rejected_points != was.rejected_points or self.doubts_differ(latest)
        if latest.unmeasured_branches is not was.unmeasured_branches:
            named |= not set(latest.unmeasured_branches) <= set(was.unmeasured_branches)
        return "quality" if named or abs(latest.coverage - was.coverage) > _COVERAGE_BAND else None

    def doubts_differ(self, latest: Latest | None) -> bool:
        """From those of the last state. They can come and go without any new measurement."""
        if self._last is None or latest is None or latest is (was := self._last.latest):
            return False
        suspects = (latest.suspect_branches, latest.suspect_machines) != (was.suspect_branches, was.suspect_machines)
        return suspects or latest.doubts != was.doubts

    def _reactive_moved(self, old: State, new: State, band_mva: Floats) -> bool:
        was, now, band_pu = old.operation, new.operation, self._options.deadband
        assert was is not None
        assert now is not None
        return (
            _differ(old.flow_mvar, new.flow_mvar, band_mva)
            or _differ(was.injection_mvar, now.injection_mvar, band_pu * self._base_mva)
            or _differ(was.measured_voltage_pu, now.measured_voltage_pu, band_pu * _USUAL_REACTANCE_PU)
        )

    def expired(self, now: float) -> bool:
        return self._last is None or not 0 <= now - self._last.time < self._options.max_age_s

    def note_emitted(self, state: State, rating_mva: Floats, latest: Latest, now: float) -> None:
        self._last = _Emitted(state, rating_mva, latest, now)


def _differ(old: Floats | None, new: Floats | None, band: Floats | float) -> bool:
    """A measurement that comes or goes is a change too."""
    if old is None or new is None:
        return old is not new
    return bool(((abs(new - old) > band) | (np.isnan(new) != np.isnan(old))).any())
