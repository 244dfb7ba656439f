"""Checks a snapshot against its grid, and turns it into an update. Unknown ids stay in, for the tracker to report."""

import difflib
import math
from collections.abc import Container
from dataclasses import replace
from datetime import datetime

from n1schemas import Snapshot
from n1services.config.sections.ingest import IngestSection
from n1services.feeds.clock import replay_clock
from n1services.feeds.documents import without_header
from n1services.grids import Grids, ServedGrid
from n1services.ingest.reactive import ReactiveValues
from n1services.ingest.update import Update, trace_id
from n1services.runtime.refusal import Refusal, decode
from n1services.runtime.service import Record, utc

_TABLES = ("bus", "buses", "branches", "machines", "lines", "transformers", "generators")
_HIGHEST_PU = 2.0


def read_snapshot(record: Record, now: float, grids: Grids, limits: IngestSection) -> Update:
    has_header = record.value.startswith(b"\0")
    snapshot = decode(Snapshot, replace(record, value=without_header(record.value)) if has_header else record)
    grid = grids.require(snapshot.grid)
    time = _measured_time(snapshot, record, now, limits.max_future_s)
    points = len(snapshot.buses) + len(snapshot.branches) + len(snapshot.machines)
    _check_table_names(snapshot, points)
    if points > limits.max_points:
        cause = f"it has {points} points, and {limits.max_points} are allowed"
        raise Refusal("too_large", "message", cause, "Split it, or raise ingest.max_points")
    known = _count_known(snapshot, grid)

    branches = snapshot.branches
    injections = {each.id: each.p_mw for each in snapshot.buses if each.p_mw is not None}
    ratings = {each.id: each.limit_mva for each in branches if each.limit_mva is not None}
    flows = {each.id: each.p_mw for each in branches if each.p_mw is not None}
    _check_magnitudes("bus", injections, grid.bus_rows, limits.max_mw)
    _check_magnitudes("branch", ratings, grid.branch_rows, limits.max_mw)
    _check_magnitudes("branch", flows, grid.branch_rows, limits.max_mw)
    reactive, left_out = _reactive_values(snapshot, grid, limits.max_mw)
    return Update(
        grid=grid.name,
        time=time,
        received=min(record.time, now),
        trace_id=trace_id(record),
        values={
            "injection_mw": injections,
            "rating_mva": ratings,
            "branch_in_service": {each.id: each.in_service for each in branches if each.in_service is not None},
            "machine_in_service": {each.id: each.in_service for each in snapshot.machines},
        },
        flows_mw=flows,
        reactive=reactive,
        misspelt={
            each.id: value
            for each in branches
            if each.model_extra and each.in_service is None
            for key, value in each.model_extra.items()
            if key.lower().replace("_", "").replace("-", "") == "inservice" and value is not None
        },
        unknown_points=points - known,
        left_out=left_out,
        confirms_held=snapshot.confirms_held,
    )


def _reactive_values(snapshot: Snapshot, grid: ServedGrid, max_mvar: float) -> tuple[ReactiveValues, Refusal | None]:
    """With NaN in place of each bad value, and what is wrong with the first of those."""
    injections = {each.id: each.q_mvar for each in snapshot.buses if each.q_mvar is not None}
    voltages = {each.id: each.v_pu for each in snapshot.buses if each.v_pu is not None}
    flows = {each.id: each.q_mvar for each in snapshot.branches if each.q_mvar is not None}
    first, in_mvar = None, "Send a number in Mvar, or null"
    for element, known, field, column, least, most, remedy in (
        ("bus", grid.bus_rows, "q_mvar", injections, -max_mvar, max_mvar, in_mvar),
        ("bus", grid.bus_rows, "v_pu", voltages, 0.0, _HIGHEST_PU, "Send a number per unit, not in kV, or null"),
        ("branch", grid.branch_rows, "q_mvar", flows, -max_mvar, max_mvar, in_mvar),
    ):
        for name in [name for name, value in column.items() if not least <= value <= most and name in known]:
            value, column[name] = column[name], math.nan
            if first is None:
                reason, cause = "impossible_value", f"{value:g} is not between {least:g} and {most:g}"
                if math.isnan(value):
                    reason, cause = "invalid", "it is not a finite number"
                cause += ", so it was left out and the snapshot's sound values were used"
                first = Refusal(reason, f"{element} {name}, {field}", cause, remedy)
    voltages = {name: value or math.nan for name, value in voltages.items()}
    return {"injection_mvar": injections, "measured_voltage_pu": voltages, "flow_mvar": flows}, first


def _measured_time(snapshot: Snapshot, record: Record, now: float, max_future_s: float) -> datetime:
    """The snapshot's time or, in a replay, the time at which it was played."""
    clock = replay_clock(record)
    seconds = clock.played(snapshot.time.timestamp()) if clock else snapshot.time.timestamp()
    if (ahead_s := seconds - now) > max_future_s:
        raise Refusal("future_time", "time", f"it is {ahead_s:.0f} s ahead", "Check the sender's clock and time zone")
    return utc(seconds) if clock else snapshot.time


def _check_table_names(snapshot: Snapshot, points: int) -> None:
    """A misnamed table, if it were ignored like other unknown fields, would leave the last state looking fresh."""
    for key, value in (snapshot.model_extra or {}).items():
        if value and isinstance(value, list | dict) and (not points or _is_like_a_table(key)):
            remedy = "Name the tables buses, branches and machines"
            raise Refusal("invalid", key[:80], "a snapshot has no such table", remedy)


def _is_like_a_table(key: str) -> bool:
    return bool(difflib.get_close_matches(key[:80].lower(), _TABLES, cutoff=0.85))


def _count_known(snapshot: Snapshot, grid: ServedGrid) -> int:
    """How many of its points are in the grid. A snapshot with only others is refused."""
    buses, branches, machines = snapshot.buses, snapshot.branches, snapshot.machines
    tables = (buses, grid.bus_rows), (branches, grid.branch_rows), (machines, grid.machine_rows)
    known = sum(each.id in rows for points, rows in tables for each in points)
    if not known and (table := buses or branches or machines):
        model = grid.model
        remedy = f"Use the grid file's ids, such as bus {model.buses.ids[0]} or branch {model.branches.ids[0]}"
        raise Refusal("unknown_points", f"id {table[0].id!r}", f"no id in the snapshot belongs to {grid.name}", remedy)
    return known


def _check_magnitudes(element: str, values: dict[str, float], known: Container[str], max_mw: float) -> None:
    for name, value in values.items():
        if abs(value) > max_mw and name in known:
            remedy = "Send MW and MVA, or raise ingest.max_mw"
            raise Refusal("impossible_value", f"{element} {name}", f"{value:g} is beyond {max_mw:g}", remedy)
