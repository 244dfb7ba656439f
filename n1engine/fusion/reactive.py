"""Each branch's loading from Mvar, MVA, ampere and voltage readings, once the active flows are fused.

A reading that is lost goes on counting with its last value wherever that is worse and no other reading has taken its
place, so that losing a meter never makes a branch look less loaded.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.fusion.estimator import CREDIBLE_LOADING, KNOWN_WITHIN, Estimate, Estimator
from n1engine.fusion.reactive_equations import ReactiveEquations
from n1engine.fusion.reactive_fit import ReactiveFit, Solution
from n1engine.fusion.readings import Kind
from n1engine.grid import Grid, Operation

_LOST_BY = 0.5  # of its range: how far a lost reading may have moved since
_ABSURD, _ABSURD_AT_BUS = 4.0, 20.0  # times a meter's range; a bus's is a tenth of its branches' ratings
_OPEN_CARRIES = 0.1  # of its rating, beside its charging: the most that a branch which is open can seem to carry


class ReactiveKind(IntEnum):
    INJECTION = 0  # Mvar into the grid at a bus, without its shunts
    FLOW_FROM = 1  # Mvar into a branch at its first bus
    FLOW_TO = 2
    VOLTAGE = 3  # per unit
    APPARENT_FROM = 4  # MVA
    APPARENT_TO = 5
    CURRENT_FROM = 6  # as the MVA that it would carry at 1 pu
    CURRENT_TO = 7


@dataclass(frozen=True, eq=False)
class ReactiveReadings:
    """Equally long columns, with a row for every meter, whether it is usable or not."""

    kind: Ints
    row: Ints  # of the bus or the branch
    value: Floats  # NaN unless it is usable
    sigma: Floats
    held: Floats  # that of the last estimate; NaN at first


@dataclass(frozen=True, eq=False)
class ReactiveEstimate:
    loading_mva: Floats  # the larger of current and apparent power, at the worse end; NaN where nothing says
    flow_mw: Floats  # the active flows that it is for
    flow_mvar: Floats  # which gives the linear model that loading, with those flows and the operation's voltages
    injection_mvar: Floats  # by bus, NaN where it is only assumed
    voltage_pu: Floats  # by bus, NaN unless it is measured or regulated
    is_fixed: Flags  # by branch: the usable readings fix its loading
    is_unknown: Flags  # by branch: they do not, and a reading that is lost or in dispute bears on it
    is_suspect: Flags  # by branch: it is taken to be open, and carries current
    rejected: Ints  # positions of the readings with gross errors
    held: Floats  # by reading: its last sound value; of an MVA or a current, the part that the MW do not explain


class ReactiveEstimator:
    def __init__(self, grid: Grid, active: Estimator, threshold: float = 5.0) -> None:
        self._grid, self._threshold = grid, threshold
        buses, branches = np.arange(len(grid.buses.ids)), np.arange(len(grid.branches.ids))
        self._bus_size = active.size_mw(np.full_like(buses, Kind.INJECTION), buses)
        self._size = active.size_mw(np.full_like(branches, Kind.FLOW_FROM), branches)

    def size(self, kind: Ints, row: Ints) -> Floats:
        """The likely range of meters at these places."""
        size, at_bus = np.ones(len(kind)), kind == ReactiveKind.INJECTION
        on_branch = ~at_bus & (kind != ReactiveKind.VOLTAGE)
        size[at_bus], size[on_branch] = self._bus_size[row[at_bus]], self._size[row[on_branch]]
        return size

    def estimate(self, operation: Operation, active: Estimate, readings: ReactiveReadings) -> ReactiveEstimate:
        operation = replace(operation, injection_mw=active.injection_mw)
        equations = ReactiveEquations(self._grid, operation, active.flow_mw, self._bus_size, self._size)
        kind, row = readings.kind, readings.row
        on_branch = (kind != ReactiveKind.INJECTION) & (kind != ReactiveKind.VOLTAGE)
        counts = np.ones(len(kind), dtype=bool)
        counts[on_branch], counts[~on_branch] = equations.closed[row[on_branch]], equations.live[row[~on_branch]]
        is_magnitude = kind > ReactiveKind.VOLTAGE
        found, solution, spread = self._from_mvar(equations, operation, readings, counts & ~is_magnitude)
        has_voltage = equations.regulated.copy()
        has_voltage[row[(kind == ReactiveKind.VOLTAGE) & ~np.isnan(readings.value)]] = True
        magnitudes = np.flatnonzero(counts & is_magnitude)
        found = self._with_magnitudes(found, solution, spread, readings, magnitudes, has_voltage)

        branches, opened = self._grid.branches, np.flatnonzero(on_branch & ~counts)
        charging = self._grid.base_mva * abs(branches.from_shunt_pu + branches.to_shunt_pu)
        carries = abs(readings.value[opened]) > (_OPEN_CARRIES * self._size + 2 * charging)[row[opened]]
        is_suspect = self._any(row[opened[carries]]) & ~operation.branch_in_service
        loading = np.where(equations.closed, found.loading_mva, np.nan)
        flow_mvar = self._equivalent_mvar(operation, active.flow_mw, loading, solution)
        return replace(found, loading_mva=loading, flow_mvar=flow_mvar, is_suspect=is_suspect)

    def _from_mvar(
        self, equations: ReactiveEquations, operation: Operation, readings: ReactiveReadings, counts: Flags
    ) -> tuple[ReactiveEstimate, Solution, Floats]:
        """With the solution of the usable readings alone, and the deviation of its flows."""
        kind, first, is_voltage = readings.kind, equations.first, readings.kind == ReactiveKind.VOLTAGE
        rows = first[np.minimum(kind, ReactiveKind.VOLTAGE)] + readings.row
        value, held = (np.where(is_voltage, each**2, each) for each in (readings.value, readings.held))
        sigma = readings.sigma * (1 + is_voltage)
        size = self.size(kind, readings.row)
        is_absurd = counts & (abs(value) > np.where(kind == ReactiveKind.INJECTION, _ABSURD_AT_BUS, _ABSURD) * size)
        at = np.flatnonzero(counts & ~np.isnan(value) & ~is_absurd)
        fitted = partial(ReactiveFit, self._grid, equations, self._size)
        usual = fitted((rows[:0], value[:0], sigma[:0]), None).settle(equations.start)
        fit = fitted((rows[at], value[at], sigma[at]), usual)
        solution, rivals = fit.without_gross_errors(self._threshold)
        spread, sound = fit.spread_mvar(), at[fit.kept[: len(at)]]
        rejected = np.union1d(np.setdiff1d(at, sound), np.flatnonzero(is_absurd))

        loading, disputed = solution.loading_mva, np.zeros(len(spread), dtype=bool)
        for rival in (each.loading_mva for each in rivals):
            disputed |= abs(rival - solution.loading_mva) > KNOWN_WITHIN * self._size
            is_overload = (rival > operation.rating_mva) & (rival <= CREDIBLE_LOADING * operation.rating_mva)
            loading = np.where(is_overload, np.maximum(rival, loading), loading)
        is_fixed = (spread <= KNOWN_WITHIN * self._size) & ~disputed & solution.has_settled
        is_unknown = disputed | (not solution.has_settled)

        is_read, predicted = np.isin(np.arange(len(solution.predicted)), rows[sound]), solution.predicted
        is_given = is_read.copy()
        if len(lost := np.setdiff1d(np.flatnonzero(counts), sound)):
            both = np.concatenate([sound, lost])
            last = np.concatenate([value[sound], np.where(np.isnan(held[lost]), predicted[rows[lost]], held[lost])])
            fit = fitted((rows[both], last, sigma[both]), usual)
            as_it_was = fit.settle(solution.x)
            moved = _LOST_BY * np.maximum(size[both], abs(last)) * ~is_voltage[both]
            matters = fit.spread_mvar(moved * (np.arange(len(both)) >= len(sound))) > KNOWN_WITHIN * self._size
            is_unknown |= matters & ~is_fixed
            loading = np.where(is_fixed, loading, np.maximum(loading, as_it_was.loading_mva))
            predicted = np.where(is_read, predicted, np.minimum(predicted, as_it_was.predicted))
            is_given[rows[lost[~np.isnan(held[lost]) & ~is_voltage[lost]]]] = True

        # An AC power flow meets what it is given exactly, so mere assumptions are left for it to make.
        ends, has_mvar = self._grid.branches, (kind < ReactiveKind.VOLTAGE).any()
        is_open = np.zeros(first[1], dtype=bool)
        is_open[ends.from_bus[~is_fixed & equations.closed]] = is_open[ends.to_bus[~is_fixed & equations.closed]] = True
        gives_mvar = (is_given[: first[1]] | ~is_open) & equations.live & has_mvar
        gives_voltage = (is_read[first[3] :] | equations.regulated) & equations.live & has_mvar & solution.has_settled
        now_held = readings.held.copy()
        now_held[sound] = readings.value[sound]
        found = ReactiveEstimate(
            loading_mva=loading if has_mvar else np.full(len(loading), np.nan),
            flow_mw=equations.flow_mw,
            flow_mvar=solution.end_mvar[0],
            injection_mvar=np.where(gives_mvar & (gives_voltage | ~equations.regulated), predicted[: first[1]], np.nan),
            voltage_pu=np.where(gives_voltage, np.sqrt(np.maximum(predicted[first[3] :], 0.01)), np.nan),
            is_fixed=is_fixed & has_mvar,
            is_unknown=is_unknown & has_mvar,
            is_suspect=np.zeros(len(loading), dtype=bool),
            rejected=rejected if has_mvar else rejected[:0],
            held=now_held,
        )
        return found, solution, spread

    def _with_magnitudes(
        self,
        found: ReactiveEstimate,
        solution: Solution,
        spread_mvar: Floats,
        readings: ReactiveReadings,
        at: Ints,
        has_voltage: Flags,
    ) -> ReactiveEstimate:
        """An MVA or a current does not say which way the Mvar flow, so it is not fitted: it is the least loading."""
        row, place, value = readings.row[at], readings.kind[at] - ReactiveKind.APPARENT_FROM, abs(readings.value[at])
        expected = np.concatenate([solution.apparent_mva, solution.current_mva])[place, row]
        modelled, mw, size = solution.loading_mva[row], abs(solution.end_mw).max(axis=0)[row], self._size[row]
        least = (
            abs(solution.end_mw[place % 2, row]) * expected / np.maximum(solution.apparent_mva[place % 2, row], 1e-9)
        )
        is_wrong = value < 0.9 * least - self._threshold * readings.sigma[at] - KNOWN_WITHIN * size
        is_wrong |= value > CREDIBLE_LOADING * np.maximum(size, modelled)
        is_sound = ~np.isnan(value) & ~is_wrong
        shown = value + modelled - expected  # at the worse end
        shown *= np.where(found.is_fixed[row], 1, self._current_rise(solution, readings, at, has_voltage))
        held = found.held.copy()
        held[at[is_sound]] = np.sqrt(np.maximum(shown**2 - mw**2, 0))[is_sound]

        is_metered, loading = self._any(row[is_sound]), found.loading_mva.copy()
        # Where the Mvar readings leave the flow open, the meter on the branch itself knows better.
        loading[is_metered] -= 2 * spread_mvar[is_metered]
        is_missed = ~is_sound & ~(is_metered | found.is_fixed)[row]
        np.fmax.at(loading, row[is_sound], shown[is_sound])
        np.fmax.at(loading, row[is_missed], np.hypot(mw, held[at])[is_missed])
        return replace(
            found,
            loading_mva=loading,
            is_fixed=found.is_fixed | is_metered,
            is_unknown=(found.is_unknown | self._any(row[is_missed])) & ~is_metered,
            rejected=np.concatenate([found.rejected, at[is_wrong]]),
            held=held,
        )

    def _current_rise(self, solution: Solution, readings: ReactiveReadings, at: Ints, has_voltage: Flags) -> Floats:
        """Mvar that an MVA at a receiving end shows beyond the fit lower the voltage there, and so add current."""
        branches, row, place = self._grid.branches, readings.row[at], readings.kind[at] - ReactiveKind.APPARENT_FROM
        end = place % 2
        bus, mw = np.where(end, branches.to_bus[row], branches.from_bus[row]), solution.end_mw[end, row]
        sure_mva = np.maximum(abs(readings.value[at]) - readings.sigma[at], 0)
        excess_mvar = np.sqrt(np.maximum(sure_mva**2 - mw**2, 0)) - abs(solution.end_mvar[end, row])
        drop = branches.reactance_pu[row] * excess_mvar / self._grid.base_mva / solution.voltage_pu[bus] ** 2
        sinks = (place < 2) & (mw < 0) & ~has_voltage[bus] & (excess_mvar > 0)
        # The lower voltage v solves v (1 − v) = drop, as far as the nose of the curve.
        return np.where(sinks, 2 / (1 + np.sqrt(1 - 4 * drop.clip(0, 0.25))), 1.0)

    def _equivalent_mvar(self, operation: Operation, flow_mw: Floats, loading_mva: Floats, found: Solution) -> Floats:
        ends, basis = self._grid.branches, self._grid.flow_basis
        at_end = operation.voltage_pu[np.where(basis.at_from_end, ends.from_bus, ends.to_bus)]
        voltage = np.minimum(at_end, 1) if basis.kind == "ac" else 1.0
        return np.asarray(
            np.copysign(np.sqrt(np.maximum((voltage * loading_mva) ** 2 - flow_mw**2, 0)), found.end_mvar[0])
        )

    def _any(self, rows: Ints) -> Flags:
        return np.bincount(rows, minlength=len(self._size)) > 0
