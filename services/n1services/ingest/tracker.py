"""One grid's operating state, kept up to date from updates."""

from dataclasses import replace
from datetime import datetime

from pydantic import BaseModel

from n1engine.errors import InputError
from n1engine.grid import FlowSolver, Operation, State
from n1services.grids import ServedGrid
from n1services.ingest.update import Quantity, Update, Values
from n1services.shell.refusal import Refusal


class Latest(BaseModel):
    """The newest measurement in the state."""

    order: float
    time: datetime
    received: float
    trace_id: str
    coverage: float


class Measured(BaseModel):
    """All that the feeds have said. It goes by id, so it survives a new edition of the grid file."""

    points: dict[Quantity, dict[str, tuple[float, float]]] = {}  # value, and the time that orders it
    flows_mw: dict[str, float] = {}
    latest: Latest | None = None


class Tracker:
    def __init__(self, grid: ServedGrid, measured: Measured) -> None:
        self.measured = measured
        self._grid, self._solver = grid, FlowSolver(grid.model)
        self._rows: dict[Quantity, dict[str, int]] = {
            "injection_mw": grid.bus_rows,
            "voltage_pu": grid.bus_rows,
            "branch_in_service": grid.branch_rows,
            "rating_mva": grid.branch_rows,
            "machine_in_service": grid.machine_rows,
        }
        values = {key: {name: point[0] for name, point in points.items()} for key, points in measured.points.items()}
        self.operation = self._changed(grid.model.operation, values)
        self.state = self._solve(self.operation, measured.flows_mw)

    def apply(self, update: Update) -> bool:
        """Take the values that are not older than those held. False if the update is wholly superseded."""
        # A clock that runs ahead must not make later measurements look old. Kafka's has whole milliseconds.
        order = min(update.time.timestamp(), update.received + 0.001)
        measured, last = self.measured, self.measured.latest
        values = update.values
        is_newest = last is None or order >= last.order
        if not is_newest:
            values = {
                key: {n: v for n, v in column.items() if measured.points.get(key, {}).get(n, (0, order))[1] <= order}
                for key, column in values.items()
            }
            if not any(values.values()):
                return False
        flows = dict(update.flows_mw) if is_newest else {}
        operation = self._changed(self.operation, values)
        try:
            self.state = self._solve(operation, flows)
        except InputError as error:
            raise Refusal("unsolvable", f"grid {self._grid.name}", error.cause, error.remedy) from None
        self.operation, measured.flows_mw = operation, flows
        for key, column in values.items():
            measured.points.setdefault(key, {}).update({name: (float(value), order) for name, value in column.items()})
        measured.latest = Latest(
            order=last.order if last and not is_newest else order,
            time=last.time if last and not is_newest else update.time,
            received=update.received,
            trace_id=update.trace_id,
            coverage=update.coverage,
        )
        return True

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
