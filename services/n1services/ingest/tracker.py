"""One grid's operating state, kept up to date from updates."""

import logging
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from n1engine.arrays import Floats
from n1engine.errors import InputError
from n1engine.fusion import Estimate
from n1engine.fusion.reactive import ReactiveEstimate
from n1engine.grid import FlowSolver, Operation, State
from n1services.grids import ServedGrid
from n1services.ingest.doubts import Doubts
from n1services.ingest.grid_change import GridEdition
from n1services.ingest.measured import STATUSES, Measured, rows_of
from n1services.ingest.measured import Latest as Latest
from n1services.ingest.misnamed import Misnamed
from n1services.ingest.reactive import ReactiveReadings
from n1services.ingest.sender_clock import REORDERING_S, SenderClock
from n1services.ingest.update import Quantity, Update, Values
from n1services.runtime.refusal import Refusal

log = logging.getLogger(__name__)
_LOG_INTERVAL_S = 60.0
_NAMED_LASTS_S = 30.0
_ESTIMATOR_LAG_S = 120.0  # for which a state estimator may go on giving the status from before a switching
_MOST_FOREIGN, _MOST_TRIPS = 10_000, 100
_FLOWING_MW = 1.0  # a given flow above it shows that its branch is in service


@dataclass
class RawFeeds:
    """What a grid's raw feeds know, as far as it matters to its snapshots."""

    watched: Mapping[Quantity, Set[str]]  # the statuses and ratings that they report
    is_heard: bool  # until then, nothing is fused and the snapshots alone set the coverage
    powers_usable: bool = False  # all that are mapped, if any are
    metered_buses: Set[int] = frozenset()  # the rows with a usable injection, at the last fusion


def _with_known_ids(column: Mapping[str, float], rows: Mapping[str, int]) -> dict[str, float]:
    return {name: value for name, value in column.items() if name in rows}


class Tracker:
    def __init__(
        self, grid: ServedGrid, measured: Measured, raw: RawFeeds | None = None, max_power_age_s: float | None = None
    ) -> None:
        self.measured, self.raw = measured, raw
        self._grid, self._solver, self._rows = grid, FlowSolver(grid.model), rows_of(grid)
        self._logged = float("-inf")
        self._switched: dict[tuple[Quantity, str], float] = {}  # when a snapshot last changed each status
        self._edition, self.clock, self._misnamed = GridEdition(grid), SenderClock(measured), Misnamed(grid)
        self.doubts = Doubts(grid, measured, raw.watched if raw else None, max_power_age_s)
        self.doubts.notice_unmatched(*self._edition.carry_over(measured))
        values = {key: {name: point[0] for name, point in points.items()} for key, points in measured.points.items()}
        self.operation = self._changed(grid.model.operation, values)
        self._reactive = ReactiveReadings(grid, measured.reactive)
        self.state = self._reactive.complete(self._solve(self.operation, measured.flows_mw))

    def save(self) -> Measured:
        saved = {"reactive": self._reactive.save(), "identities": self._edition.to_save(self.measured)}
        return self.measured.model_copy(update=saved)

    def latest(self, now: float) -> Latest | None:
        """With all that is in doubt."""
        latest = self.measured.latest
        return latest and self.doubts.added_to(latest, self.clock.doubt(now))

    def tick(self, now: float) -> None:
        self.doubts.review(now)
        if not self.clock.doubt(now):  # which already says why snapshots are refused
            self.doubts.expect_refused(now)

    def apply(self, update: Update, now: float) -> bool:
        """Take the values that are not older than those held. False if the update is wholly superseded."""
        measured = self.measured
        # A clock that runs ahead must not make later measurements look old. Kafka's has whole milliseconds.
        order = min(update.time.timestamp(), update.received + 0.001)
        if (since_step := self.clock.stepped_back(update, order, now)) is not None:
            self._set_back(order)
        last = measured.latest
        is_late = last is not None and order < last.order
        values = since_step or update.values
        if since_step or update.unknown_points:
            values = {key: _with_known_ids(column, self._rows[key]) for key, column in values.items()}
        if is_late:
            values = self._not_superseded(values, order)
        if applies := not is_late or any(values.values()):
            state = self._store(values, measured.flows_mw if is_late else update.flows_mw, order)
            if not is_late:  # or they would pass for measured beside newer injections
                self._reactive.take(update.reactive, order, state)
            self.state = self._reactive.complete(state, order)
        if measured.snapshot is None or order >= measured.snapshot[0]:
            measured.snapshot = order, update.received
        self._note_unknown(update)
        self._settle_doubts(update, values, now)
        if update.misspelt:
            self.note_refused((("branch_in_service", *each) for each in update.misspelt.items()), "invalid", now)
        if not is_late:  # a late message does not show that the feed is alive or complete
            about = {"order": order, "time": update.time, "received": update.received, "trace_id": update.trace_id}
            measured.latest = Latest.model_validate(about | self._quality(update))
        return applies

    def note_refused(self, values: Iterable[tuple[Quantity, str, object]], reason: str, now: float) -> None:
        """A value that was sent and could not be used puts the held one in doubt, unless the two agree."""
        differing: dict[Quantity, set[str]] = {}
        for key, name, value in values:
            if (row := self._rows[key].get(name)) is not None and value != getattr(self.operation, key)[row].item():
                differing.setdefault(key, set()).add(name)
            elif row is None and key == "branch_in_service" and name not in self._rows["machine_in_service"]:
                differing.setdefault(key, set()).update(self._contradicted(name, value))
                if reason == "unknown_points" and value is False and not self._misnamed.branches(name):
                    self.doubts.note_misnamed([name], now)
                    self.doubts.note_unknown_trip(key, name, self._in_service(key))
        self.doubts.notice_refused(differing, reason, now)

    def balanced_injection_mw(self) -> Floats:
        return self._solver.balanced_injection_mw(self.operation)

    def named_only(self, injection_mw: Floats, now: float) -> Floats:
        """With NaN at the buses that no recent snapshot has named."""
        held, (order, received) = self.measured.points.get("injection_mw", {}), self.measured.snapshot or (now, now)
        oldest = now - (received - order) - _NAMED_LASTS_S  # by the sender's clock
        named = [held.get(bus, (0.0, 0.0))[1] >= oldest for bus in self._grid.model.buses.ids]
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
        measured.latest = latest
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

    def _set_back(self, order: float) -> None:
        """Follow a sender's clock back: nothing that snapshots have set is newer than this any more."""
        measured, watched = self.measured, self.raw.watched if self.raw else {}
        assert measured.snapshot is not None
        fields = {"grid": self._grid.name, "seconds": round(measured.snapshot[0] - order, 3)}
        log.warning("the snapshots' time has stepped back, and is followed", extra=fields)
        for key, held in measured.points.items():
            own = held.keys() - watched.get(key, set())
            held.update({name: (held[name][0], min(held[name][1], order)) for name in own})
        measured.snapshot = None
        self._switched.clear()
        if measured.latest:
            measured.latest = measured.latest.model_copy(update={"order": order})

    def _not_superseded(self, values: Values, order: float) -> Values:
        """The values of a late update for which no newer one is held."""
        kept = {}
        for key, column in values.items():
            held = self.measured.points.get(key, {})
            newer = {name for name in column if name in held and held[name][1] > order}
            kept[key] = {name: value for name, value in column.items() if name not in newer}
            if key in STATUSES.values():
                unexplained = (name for name in newer if not self._was_overtaken(key, name, order))
                self.doubts.expect("discarded", {key: {name for name in unexplained if column[name] != held[name][0]}})
        return kept

    def _was_overtaken(self, key: Quantity, name: str, order: float) -> bool:
        """Whether a late status may well have been true at its time, and so says nothing against the held one."""
        is_recent = self.measured.points[key][name][1] - order <= REORDERING_S
        return is_recent or 0 < self._switched.get((key, name), 0.0) - order <= _ESTIMATOR_LAG_S

    def _store(self, values: Values, flows_mw: Mapping[str, float], order: float) -> State:
        """Solve the new state and keep its values, or raise a Refusal and change nothing."""
        flows = _with_known_ids(flows_mw, self._grid.branch_rows)
        operation = self._changed(self.operation, values)
        try:
            state = self._solve(operation, flows)
        except InputError as error:
            raise Refusal("unsolvable", f"grid {self._grid.name}", error.cause, error.remedy) from None
        for key in STATUSES.values():
            if values.get(key) and (changed := getattr(operation, key) != getattr(self.operation, key)).any():
                self._switched |= {(key, name): order for name in values[key] if changed[self._rows[key][name]]}
        self.operation, self.measured.flows_mw = operation, flows
        for key, column in values.items():
            held = self.measured.points.setdefault(key, {})
            held.update({name: (float(value), order) for name, value in column.items()})
        return state

    def _settle_doubts(self, update: Update, applied: Values, now: float) -> None:
        measured = self.measured
        if measured.lost_bus and applied.get("injection_mw") and not update.unknown_points:
            measured.lost_bus = ""
        self.doubts.review(now, applied)
        if not self.doubts.awaits_any or update.may_predate_gap:
            return
        if update.confirms_held:
            self.doubts.confirm()
        closed, rows = self.operation.branch_in_service, self._grid.branch_rows
        flows = _with_known_ids(update.flows_mw, rows).items()
        self.doubts.hear(applied)
        self.doubts.hear({"branch_in_service": [n for n, mw in flows if abs(mw) > _FLOWING_MW and closed[rows[n]]]})

    def _quality(self, update: Update) -> dict[str, object]:
        """The fields of Latest that say how well the state is measured, after a snapshot."""
        if self.raw is None:
            return {"coverage": 1}
        # The fusion's doubts stay until it has looked again.
        last, fields = self.measured.latest, Latest.model_fields.keys() - {"order", "time", "received", "trace_id"}
        kept: dict[str, object] = {name: getattr(last, name) for name in fields} if last else {"coverage": 0}
        if not update.has_power:
            return kept
        if self.raw.powers_usable or self._fixes_every_injection(self.raw, update.received):
            return kept | {"coverage": 1, "rejected_points": (), "unmeasured_branches": ()}
        return kept if self.raw.is_heard else kept | {"coverage": 0}

    def _fixes_every_injection(self, raw: RawFeeds, now: float) -> bool:
        """By recent snapshots or raw points. The balance fixes the last one."""
        injection_mw = self.operation.injection_mw
        unknown = np.isnan(self.named_only(injection_mw, now))
        unknown &= (self._grid.model.operation.injection_mw != 0) | (abs(injection_mw) > _FLOWING_MW)
        unknown[list(raw.metered_buses)] = False
        return bool(unknown.sum() <= 1)

    def _contradicted(self, misnamed: str, status: object) -> Set[str]:
        closed, rows = self.operation.branch_in_service, self._grid.branch_rows
        return {name for name in self._misnamed.branches(misnamed) if status != closed[rows[name]].item()}

    def _note_unknown(self, update: Update) -> None:
        powers, held = update.values.get("injection_mw", {}), self.measured.points.get("injection_mw", {})
        if self.raw is None and (renamed := self._misnamed.renamed_buses(powers, held)):
            self.doubts.expect("renamed", {"injection_mw": renamed})
        is_first, self.measured.foreign_machines = (foreign := self.measured.foreign_machines) is None, foreign or set()
        if not update.unknown_points:
            return
        self._note_unknown_trips(update, is_first)
        self._note_unknown_buses(update)
        statuses = update.values.get("branch_in_service", {})
        for name in statuses.keys() - self._grid.branch_rows.keys():
            contradicted = self._contradicted(name, statuses[name]) - statuses.keys()
            self.doubts.withdraw_discarded(set(self._misnamed.branches(name)) - contradicted)
            self.doubts.expect("discarded", {"branch_in_service": contradicted})
        columns = [(self._rows[key], column) for key, column in update.values.items()]
        columns.append((self._grid.branch_rows, update.flows_mw))
        columns += [(self._reactive.rows[key], column) for key, column in update.reactive.items()]
        unknown = [(rows, name) for rows, column in columns for name in column if name not in rows]
        self.doubts.note_misnamed((name for rows, name in unknown if rows is self._grid.branch_rows), update.received)
        if abs(update.received - self._logged) >= _LOG_INTERVAL_S:
            self._logged, ids = update.received, list(dict.fromkeys(name for _, name in unknown))
            fields = {"grid": update.grid, "ids": ids[:10], "count": len(ids), "trace_id": update.trace_id}
            log.warning("ignored ids that are not in the grid; use the grid file's", extra=fields)

    def _note_unknown_trips(self, update: Update, is_first: bool) -> None:
        """A machine that is out from the first snapshot on is a neighbour's, unless its id names one of our buses."""
        foreign = self.measured.foreign_machines
        assert foreign is not None
        for key in STATUSES.values():
            statuses = update.values.get(key, {})
            unknown = statuses.keys() - self._rows[key].keys()
            closed = {name for name in unknown if statuses[name]}
            self.doubts.withdraw_unknown_trips(key, closed)
            if key == "branch_in_service":
                tripped = [name for name in unknown - closed if not self._misnamed.branches(name)]
            else:
                tripped = list(unknown - closed - foreign)
                foreign -= closed
                foreign.update(tripped[: _MOST_FOREIGN - len(foreign)])
            running = self._in_service(key) - statuses.keys() if tripped else set()
            for name in sorted(tripped)[:_MOST_TRIPS]:
                candidates = running
                if key == "machine_in_service" and ((alike := self._misnamed.machines(name)) or is_first):
                    candidates = running & alike
                if candidates:
                    self.doubts.note_unknown_trip(key, name, candidates)

    def _note_unknown_buses(self, update: Update) -> None:
        powers, raw, rows = update.values.get("injection_mw", {}), self.raw, self._grid.bus_rows
        unknown = {name: mw for name, mw in powers.items() if mw and name not in rows}
        is_metered = raw is not None and (not raw.powers_usable or bool(raw.metered_buses))
        if unknown and not is_metered and not update.flows_mw.keys() >= self._in_service("branch_in_service"):
            held = self.measured.points.get("injection_mw", {})
            self.doubts.note_misnamed_buses(self._misnamed.buses(unknown, held, self.operation.injection_mw))

    def _in_service(self, key: Quantity) -> Set[str]:
        return set(compress(self._rows[key], getattr(self.operation, key).tolist()))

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
