"""What a reader must be told about the states that a profile makes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from n1engine.arrays import Flags, Floats
from n1engine.errors import InputError
from n1engine.grid.case import some
from n1engine.grid.model import Grid
from n1engine.planning.profile.columns import Column
from n1engine.planning.profile.states import Dispatch, States

_LOADS = "load", "area", "zone", "bus"
_WITHIN_MW = 1.0  # of a generator's limit
_LIKE_A_FACTOR, _LEAST_MW = 2.0, 20.0
_LIKE_GW = 0.01  # of the grid's own load, at the profile's peak


@dataclass
class _Breach:
    """Of the generators' limits on one side."""

    units: Flags
    hours: float = 0.0
    worst: tuple[float, str] = field(default=(0.0, ""))  # MW, and when

    def add(self, beyond_mw: Floats, hours: float, time: str) -> None:
        if (is_beyond := beyond_mw > _WITHIN_MW).any():
            self.units |= is_beyond
            self.hours += hours
            if (total_mw := float(beyond_mw[is_beyond].sum())) > self.worst[0]:
                self.worst = total_mw, time


class Review:
    def __init__(self, grid: Grid, columns: Sequence[Column], states: States) -> None:
        self._grid, self._columns, self._states = grid, columns, states
        self._above, self._below = (_Breach(np.zeros(len(grid.generators.ids), bool)) for _ in range(2))
        self._least_mw = np.where(grid.generators.min_mw == 0, -np.inf, grid.generators.min_mw)  # 0 may stand for none
        self._largest, self._has_zero = np.zeros(len(columns)), np.zeros(len(columns), bool)
        self._highest = np.full(len(columns), -np.inf)
        self._reasons: dict[str, tuple[float, str]] = {}  # the hours, and the first time
        self._given = [(at, each.rows[0]) for at, each in enumerate(columns) if _is(each, "gen")]
        self._overruled = set[int]()

    def add(self, dispatch: Dispatch, values: Floats, hours: float, time: str) -> None:
        self._above.add((dispatch.output_mw - self._grid.generators.max_mw) * dispatch.running, hours, time)
        self._below.add(np.where(dispatch.running, self._least_mw - dispatch.output_mw, 0), hours, time)
        self._largest = np.maximum(self._largest, np.abs(values))
        self._highest = np.maximum(self._highest, values)
        self._has_zero |= values == 0
        self._overruled.update(unit for at, unit in self._given if values[at] and not dispatch.running[unit])
        if dispatch.doubt:
            self.add_reason(dispatch.doubt, hours, time)

    def add_reason(self, reason: str, hours: float, time: str) -> None:
        before, first = self._reasons.get(reason, (0.0, time))
        self._reasons[reason] = before + hours, first

    def require_load(self, place: str) -> None:
        """A grid whose load is given in GW or per unit would be safe in every hour."""
        given = [(at, each) for at, each in enumerate(self._columns) if _is(each, *_LOADS)]
        own_mw, whole_mw = sum(self._own_mw(each) for _, each in given), self._states.load_mw.sum()
        peak_mw = sum(self._largest[at] for at, _ in given)
        if own_mw > whole_mw / 2 and 0 < peak_mw < _LIKE_GW * own_mw:
            names = some([each.name for _, each in given])
            cause = f"the load in {names} is at most {peak_mw:.3g} MW, where the grid has {own_mw:,.0f} MW"
            raise InputError(place, cause, "Give it in MW, or name columns of factors like load_scale or area_1_scale")

    def assumptions(self) -> Iterator[str]:
        columns, units = self._columns, self._grid.generators
        if any(_is(each, "load", "area", "zone") for each in columns):
            yield "A load in MW is shared among its buses as in the grid's own state, and Mvar follow MW."
        if self._given:
            yield (
                "Generators without a column in MW cover the rest of the load, in proportion to their output in the "
                "grid's own state. One at 0 MW is off, unless the file runs it at 0 MW or a column says that it runs."
            )
        else:
            yield (
                "All running generators follow the load in proportion to their output in the grid's own state. "
                "None starts or stops for it, so the inertia stays the same at low load."
            )
        buses = np.flatnonzero(np.bincount(units.bus, minlength=1) > 1)
        if shared := [units.ids[unit] for _, unit in self._given if units.bus[unit] in buses]:
            yield f"In a fault or a trip, units at one bus share its output as in the grid file: {some(shared)}."
        unset = self._states.loads.unset
        if len(unset) and any(each.subject in ("area", "zone", "bus") for each in columns):
            ids = [self._grid.buses.ids[bus] for bus in unset.tolist()]
            yield f"No column sets {self._states.load_mw[unset].sum():,.0f} MW of load, which stays at bus {some(ids)}."

    def warnings(self) -> Iterator[str]:
        ids = self._grid.generators.ids
        reasons = sorted(self._reasons.items(), key=lambda each: -each[1][0])
        for reason, (hours, first) in reasons[:3]:
            yield f"For {_hours(hours)}, first at {first}, {reason}, so nothing then counts as safe."
        if others := sum(hours for _, (hours, _) in reasons[3:]):
            yield f"Other values of the profile leave {_hours(others)} more in which nothing counts as safe."
        for breach, side in (self._above, "above their maximum"), (self._below, "below their minimum"):
            if breach.hours:
                yield (
                    f"For {_hours(breach.hours)}, generators run {side} output, by up to {breach.worst[0]:,.0f} MW in "
                    f"all at {breach.worst[1]}: {some([ids[unit] for unit in np.flatnonzero(breach.units)])}. "
                    "A real dispatch would differ; give it in columns such as "
                    f"gen_{ids[breach.units.argmax()]}_mw."
                )
        if self._overruled:
            listed = some([ids[unit] for unit in sorted(self._overruled)])
            yield f"These generators are given MW while they are out of service, and then produce nothing: {listed}."
        yield from self._unlikely_values()

    def _own_mw(self, column: Column) -> float:
        """The grid's own load at a column's buses, or its generator's output."""
        own_mw = self._grid.generators.output_mw if column.subject == "gen" else self._states.load_mw
        return float(own_mw[list(column.rows)].sum() if column.rows else own_mw.sum())

    def _unlikely_values(self) -> Iterator[str]:
        """Each of these mistakes could relieve the grid."""
        factors, signs, zeros = [], [], []
        for at, column in enumerate(self._columns):
            if _is(column, "gen", *_LOADS) and self._largest[at] and (own_mw := self._own_mw(column)) > 0:
                is_small = self._largest[at] <= _LIKE_A_FACTOR or self._largest[at] < _LIKE_GW * own_mw
                factors += [column.name] * bool(is_small and own_mw > _LEAST_MW)
                signs += [column.name] * bool(self._highest[at] <= 0)
            zeros += [column.name] * bool(column.subject in ("area", "zone") and self._has_zero[at])
        if factors:
            yield f"These columns are read as MW, but their values look like factors: {some(factors)}."
        if signs:
            yield f"These columns are never positive, though both load and output count as positive: {some(signs)}."
        if zeros:
            yield f"These columns have zeros, which are read as no load. Leave unknown values empty: {some(zeros)}."


def _is(column: Column, *subjects: str) -> bool:
    """Whether it gives the MW of one of them."""
    return column.quantity == "mw" and column.subject in subjects


def _hours(hours: float) -> str:
    return f"{round(hours, 2):,g} hour{'s' * (hours != 1)}"
