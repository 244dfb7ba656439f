"""One grid's operating state, kept up to date from updates."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np
from pydantic import BaseModel

from n1engine.arrays import Floats
from n1engine.errors import InputError
from n1engine.fusion import Estimate
from n1engine.fusion.reactive import ReactiveEstimate
from n1engine.grid import FlowSolver, Operation, State
from n1schemas.base import Doubt, RejectedPoint
from n1services.grids import ServedGrid
from n1services.ingest.reactive import ReactiveReadings, SavedReadings
from n1services.ingest.update import Quantity, Update, Values
from n1services.runtime.refusal import Refusal

log = logging.getLogger(__name__)
_MOST_SUSPECTS = 100
_SUSPECT_S = 600.0  # a status may be sent only once, and must not be forgotten with the next snapshot
_LOG_INTERVAL_S = 60.0
_NAMED_LASTS_S = 30.0


class Latest(BaseModel):
    """The newest measurement in the state."""

    order: float
    time: datetime
    received: float
    trace_id: str
    coverage: float
    rejected_points: tuple[RejectedPoint, ...] = ()
    suspect_branches: tuple[str, ...] = ()
    unmeasured_branches: tuple[str, ...] = ()
    suspect_machines: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()


class Measured(BaseModel):
    """All that the feeds have said. It goes by id, so it survives a new edition of the grid file."""

    points: dict[Quantity, dict[str, tuple[float, float]]] = {}  # value, and the time that orders it
    flows_mw: dict[str, float] = {}
    latest: Latest | None = None
    unknown_branches: dict[str, float] = {}  # when a snapshot last named each
    reactive: SavedReadings = {}  # filled in only when saved


def _with_known_ids(column: Mapping[str, float], rows: Mapping[str, int]) -> dict[str, float]:
    return {name: value for name, value in column.items() if name in rows}


class Tracker:
    def __init__(self, grid: ServedGrid, measured: Measured) -> None:
        self.measured = measured
        self._grid, self._solver = grid, FlowSolver(grid.model)
        self._logged = float("-inf")
        self._rows: dict[Quantity, dict[str, int]] = {
            "injection_mw": grid.bus_rows,
            "voltage_pu": grid.bus_rows,
            "branch_in_service": grid.branch_rows,
            "rating_mva": grid.branch_rows,
            "machine_in_service": grid.machine_rows,
        }
        values = {key: {name: point[0] for name, point in points.items()} for key, points in measured.points.items()}
        self.operation = self._changed(grid.model.operation, values)
        self._reactive = ReactiveReadings(grid, measured.reactive)
        self.state = self._reactive.complete(self._solve(self.operation, measured.flows_mw))

    def save(self) -> Measured:
        return self.measured.model_copy(update={"reactive": self._reactive.save()})

    def apply(self, update: Update, is_estimate: bool = True, is_fused: bool = False) -> bool:
        """Take the values that are not older than those held. False if the update is wholly superseded.

        Unless it `is_estimate` of the whole state, the coverage stays as it was. Where the grid `is_fused` too, the
        fusion's doubts about statuses stay until it has looked again.
        """
        # A clock that runs ahead must not make later measurements look old. Kafka's has whole milliseconds.
        order = min(update.time.timestamp(), update.received + 0.001)
        last = self.measured.latest
        is_late = last is not None and order < last.order
        values = self._in_grid(update.values)
        if is_late:
            values = self._not_superseded(values, order)
            if not any(values.values()):
                self._note_unknown(update)
                return False
        state = self._store(values, self.measured.flows_mw if is_late else update.flows_mw, order)
        if not is_late:  # or they would pass for measured beside newer injections
            self._reactive.take(update.reactive, order, state)
        self.state = self._reactive.complete(state, order)
        self._note_unknown(update)
        if last is None or not is_late:  # a late message does not show that the feed is alive or complete
            about = {"order": order, "time": update.time, "received": update.received, "trace_id": update.trace_id}
            last = Latest.model_validate(about | self._quality(is_estimate, is_fused))
        self.measured.latest = self._with_suspects(last)
        return True

    def balanced_injection_mw(self) -> Floats:
        return self._solver.balanced_injection_mw(self.operation)

    def named_only(self, injection_mw: Floats, now: float) -> Floats:
        """With NaN at the buses that no recent snapshot has named."""
        held = self.measured.points.get("injection_mw", {})
        named = [now - held.get(bus, (0.0, 0.0))[1] <= _NAMED_LASTS_S for bus in self._grid.model.buses.ids]
        return np.where(named, injection_mw, np.nan)

    def set(self, changes: Mapping[str, Mapping[int, tuple[float, float]]]) -> float:
        """Take values with their times, by row, unless newer ones are held. Returns when a branch last switched, or 0.

        The state follows with the next `adopt`.
        """
        values: dict[Quantity, dict[str, float]] = {}
        switched = 0.0
        for key, rows in self._rows.items():
            if not changes.get(key):
                continue
            ids, held = list(rows), self.measured.points.setdefault(key, {})
            for row, (value, time) in changes[key].items():
                if held.get(ids[row], (0, time))[1] <= time:
                    held[ids[row]] = value, time
                    values.setdefault(key, {})[ids[row]] = value
                    switched = max(switched, time if key == "branch_in_service" else 0.0)
                    if key == "voltage_pu":
                        self._reactive.withdraw_voltage(row)
        if values:
            self.operation, self.measured.flows_mw = self._changed(self.operation, values), {}
        return switched

    def adopt(self, estimate: Estimate | None, latest: Latest, reactive: ReactiveEstimate | None = None) -> None:
        """Take a fused state. Without one, the last stands, under the new description."""
        measured, last = self.measured, self.measured.latest
        if last and last.received > latest.received:
            latest = latest.model_copy(update={"received": last.received, "trace_id": last.trace_id})
        if last and last.order > latest.order:
            latest = latest.model_copy(update={"order": last.order, "time": last.time})
        measured.latest = self._with_suspects(latest)
        if estimate is not None:
            model, held = self._grid.model, measured.points.get("injection_mw", {})
            # Injections keep the order of the last snapshot, since the next always lags the raw points.
            measured.points["injection_mw"] = {
                bus: (mw, held.get(bus, (0.0, 0.0))[1])
                for bus, mw in zip(model.buses.ids, estimate.injection_mw.tolist(), strict=True)
            }
            measured.flows_mw = dict(zip(model.branches.ids, estimate.flow_mw.tolist(), strict=True))
            self.operation = replace(self.operation, injection_mw=estimate.injection_mw)
            self._reactive.adopt(reactive)
            self.state = self._reactive.complete(self._solve(self.operation, measured.flows_mw))

    def _in_grid(self, values: Values) -> Values:
        return {key: _with_known_ids(column, self._rows[key]) for key, column in values.items()}

    def _not_superseded(self, values: Values, order: float) -> Values:
        """The values of a late update for which no newer one is held."""
        kept = {}
        for key, column in values.items():
            newer = {name for name, (_, time) in self.measured.points.get(key, {}).items() if time > order}
            kept[key] = {name: value for name, value in column.items() if name not in newer}
        return kept

    def _store(self, values: Values, flows_mw: Mapping[str, float], order: float) -> State:
        """Solve the new state and keep its values, or raise a Refusal and change nothing."""
        flows = _with_known_ids(flows_mw, self._grid.branch_rows)
        operation = self._changed(self.operation, values)
        try:
            state = self._solve(operation, flows)
        except InputError as error:
            raise Refusal("unsolvable", f"grid {self._grid.name}", error.cause, error.remedy) from None
        self.operation, self.measured.flows_mw = operation, flows
        for key, column in values.items():
            held = self.measured.points.setdefault(key, {})
            held.update({name: (float(value), order) for name, value in column.items()})
        return state

    def _quality(self, is_estimate: bool, is_fused: bool) -> dict[str, object]:
        """The fields of Latest that say how well the state is measured, after an update."""
        last = self.measured.latest
        if last is None:
            return {"coverage": 1 if is_estimate else 0}
        if not is_estimate:
            return last.model_dump(include={"coverage", "rejected_points", "suspect_branches", "unmeasured_branches"})
        suspects = [name for name in last.suspect_branches if name in self._grid.branch_rows] if is_fused else []
        return {"coverage": 1, "suspect_branches": suspects}

    def _note_unknown(self, update: Update) -> None:
        if not update.unknown_points:
            return
        columns = [(self._rows[key], column) for key, column in update.values.items()]
        columns.append((self._grid.branch_rows, update.flows_mw))
        columns += [(self._reactive.rows[key], column) for key, column in update.reactive.items()]
        unknown = [(rows, name) for rows, column in columns for name in column if name not in rows]
        suspects = self.measured.unknown_branches
        for rows, name in unknown:
            if rows is self._grid.branch_rows and (name in suspects or len(suspects) < _MOST_SUSPECTS):
                suspects[name] = update.received
        if abs(update.received - self._logged) >= _LOG_INTERVAL_S:
            self._logged, ids = update.received, list(dict.fromkeys(name for _, name in unknown))
            fields = {"grid": update.grid, "ids": ids[:10], "count": len(ids), "trace_id": update.trace_id}
            log.warning("ignored ids that are not in the grid; use the grid file's", extra=fields)

    def _with_suspects(self, latest: Latest) -> Latest:
        """A branch that a snapshot misnames may have been switched without our knowing."""
        unknown = {n: at for n, at in self.measured.unknown_branches.items() if latest.received - at < _SUSPECT_S}
        self.measured.unknown_branches = unknown
        suspects = tuple(dict.fromkeys([*latest.suspect_branches, *unknown]))[:_MOST_SUSPECTS]
        return latest.model_copy(update={"suspect_branches": suspects})

    def _changed(self, operation: Operation, values: Values) -> Operation:
        columns = {}
        for key, column in values.items():
            rows = self._rows[key]
            if known := {rows[name]: value for name, value in column.items() if name in rows}:
                columns[key] = getattr(operation, key).copy()
                columns[key][list(known)] = list(known.values())
        return replace(operation, **columns)

    def _solve(self, operation: Operation, flows_mw: dict[str, float]) -> State:
        rows = self._grid.branch_rows
        return self._solver.solve(operation, {rows[name]: flow for name, flow in flows_mw.items() if name in rows})
