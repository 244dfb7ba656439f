"""Checks a snapshot against its grid, and turns it into an update. Unknown ids stay in, for the tracker to report."""

import difflib

from n1schemas import Snapshot
from n1services.config.sections.ingest import IngestSection
from n1services.feeds.clock import replay_clock
from n1services.grids import Grids
from n1services.ingest.update import Quantity, Update, trace_id
from n1services.runtime.refusal import Refusal, decode
from n1services.runtime.service import Record, utc

_TABLES = ("bus", "buses", "branches", "machines", "lines", "transformers", "generators")


def _is_like_a_table(key: str) -> bool:
    return bool(difflib.get_close_matches(key[:80].lower(), _TABLES, cutoff=0.85))


def read_snapshot(record: Record, now: float, grids: Grids, limits: IngestSection) -> Update:
    snapshot = decode(Snapshot, record)
    grid = grids.require(snapshot.grid)
    time = clock.played(snapshot.time.timestamp()) if (clock := replay_clock(record)) else snapshot.time.timestamp()
    ahead_s = time - now
    if ahead_s > limits.max_future_s:
        raise Refusal("future_time", "time", f"it is {ahead_s:.0f} s ahead", "Check the sender's clock and time zone")

    named = len(snapshot.buses) + len(snapshot.branches) + len(snapshot.machines)
    for key, value in (snapshot.model_extra or {}).items():
        # Ignored as unknown, such a table would leave the last state looking fresh.
        if value and isinstance(value, list | dict) and (not named or _is_like_a_table(key)):
            remedy = "Name the tables buses, branches and machines"
            raise Refusal("invalid", key[:80], "a snapshot has no such table", remedy)
    if named > limits.max_points:
        cause = f"it has {named} points, and {limits.max_points} are allowed"
        raise Refusal("too_large", "message", cause, "Split it, or raise ingest.max_points")
    buses, branches, machines = snapshot.buses, snapshot.branches, snapshot.machines
    tables = (buses, grid.bus_rows), (branches, grid.branch_rows), (machines, grid.machine_rows)
    known = sum(each.id in rows for points, rows in tables for each in points)
    if named and not known:
        first = (buses or branches or machines)[0].id
        remedy = (
            f"Use the grid file's ids, such as bus {grid.model.buses.ids[0]} or branch {grid.model.branches.ids[0]}"
        )
        raise Refusal("unknown_points", f"id {first!r}", f"no id in the snapshot belongs to {grid.name}", remedy)

    flows = {each.id: each.p_mw for each in branches if each.p_mw is not None}
    values: dict[Quantity, dict[str, float]] = {
        "injection_mw": {each.id: each.p_mw for each in buses},
        "rating_mva": {each.id: each.limit_mva for each in branches if each.limit_mva is not None},
        "branch_in_service": {each.id: each.in_service for each in branches if each.in_service is not None},
        "machine_in_service": {each.id: each.in_service for each in machines},
    }
    for table, column in (("bus", values["injection_mw"]), ("branch", values["rating_mva"]), ("branch", flows)):
        rows = grid.bus_rows if table == "bus" else grid.branch_rows
        for name, value in column.items():
            if abs(value) > limits.max_mw and name in rows:
                remedy = "Send MW and MVA, or raise ingest.max_mw"
                raise Refusal("impossible_value", f"{table} {name}", f"{value:g} is beyond {limits.max_mw:g}", remedy)
    return Update(
        grid=grid.name,
        time=utc(time) if clock else snapshot.time,
        received=min(record.time, now),
        trace_id=trace_id(record),
        values=values,
        flows_mw=flows,
        unknown_points=named - known,
    )
