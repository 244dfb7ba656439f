"""Each bus's load, from a row's factors and totals."""

from collections.abc import Sequence

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.errors import InputError
from n1engine.planning.profile.columns import Column

_NARROWEST_FIRST = "bus", "zone", "area", "load"
_ROUNDING_MW = 0.01


class UnusableRowError(Exception):
    """The row's values describe no state. The message is the reason why its hours are not assessed."""


class Loads:
    """Factors multiply. A value in MW is final: the buses that no narrower column fixes share what is left of it."""

    def __init__(self, base_mw: Floats, columns: Sequence[Column], place: str) -> None:
        self._base_mw, every = base_mw, np.arange(len(base_mw))
        own = [(at, column) for at, column in enumerate(columns) if column.subject in _NARROWEST_FIRST]
        buses = {at: np.array(column.rows) if column.rows else every for at, column in own}
        by_bus = [at for at, column in own if (column.subject, column.quantity) == ("bus", "mw")]
        self._by_bus = np.array(by_bus, dtype=np.int64), np.array([buses[at][0] for at in by_bus], dtype=np.int64)
        self._totals: list[tuple[int, str, Ints, Ints]] = []  # a column, its name, its buses, and those that share
        sharers = np.where(np.isin(every, self._by_bus[1]), -2, -1)  # by bus: the total that it shares; −2 for its own
        for at, column in sorted(own, key=lambda each: _NARROWEST_FIRST.index(each[1].subject)):
            if column.quantity == "mw" and column.subject != "bus":
                free = buses[at][(sharers[buses[at]] == -1) & (base_mw[buses[at]] > 0)]
                if not len(free):
                    cause = f"{column.name} has no load to set: its buses have none, or other columns give all of it"
                    raise InputError(place, cause, "Delete the column, or give the load by bus")
                self._totals.append((at, column.name, buses[at], free))
                sharers[np.intersect1d(buses[at], every[sharers == -1])] = at
        # For each kind of factor, the column of each bus; the one past the last stands for 1.
        self._factors = {column.subject: np.full(len(every), len(columns)) for _, column in own}
        for at, column in own:
            if column.quantity == "scale":
                self._factors[column.subject][buses[at]] = at
                if column.subject != "load" or self._totals or by_bus:
                    self._require_effect(column, buses[at], sharers, place)
        self.unset = every[(base_mw > 0) & ~np.isin(every, np.concatenate([every[:0], *buses.values()]))]

    def _require_effect(self, column: Column, buses: Ints, sharers: Ints, place: str) -> None:
        """Within a total, a factor still shifts load between the buses that it covers and the others."""
        is_free = ((sharers[buses] == -1) & (self._base_mw[buses] != 0)).any()
        if not is_free and not any(0 < np.isin(free, buses).sum() < len(free) for *_, free in self._totals):
            cause = f"{column.name} would change nothing: its buses have no load, or other columns give it in MW"
            raise InputError(place, cause, "Delete the column, and give the load that you mean in MW")

    def of_row(self, values: Floats) -> Floats:
        load_mw, factors = self._base_mw.copy(), np.append(values, 1.0)
        for columns in self._factors.values():
            load_mw *= factors[columns]
        load_mw[self._by_bus[1]] = values[self._by_bus[0]]
        for at, name, buses, free in self._totals:
            shared_mw = load_mw[free].sum()
            left_mw = values[at] - (load_mw[buses].sum() - shared_mw)
            if left_mw < -_ROUNDING_MW or (left_mw > _ROUNDING_MW and shared_mw <= 0):
                raise UnusableRowError(f"the load in the profile's column {name} cannot be shared among its buses")
            load_mw[free] *= max(left_mw, 0) / shared_mw if shared_mw else 0
        if load_mw.sum() <= 0 < self._base_mw.sum():
            raise UnusableRowError("the profile gives no load at all")
        return load_mw
