"""A four-bus grid for the services' tests. Bus 1 exports to bus 3, mostly over line 1-3-1, whose rating is tight."""

import json
from datetime import UTC, datetime

CASE = """function mpc = square
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 2 0 0 0 0 1 1 0 230 1 1.1 0.9;
3 1 150 0 0 0 1 1 0 230 1 1.1 0.9;
4 2 0 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 100 0 100 -100 1 500 1 450 0;
2 25 0 100 -100 1 200 1 180 0;
4 25 0 100 -100 1 200 1 180 0;
];
mpc.branch = [
1 2 0 0.10 0 500 0 0 0 0 1 -360 360;
2 3 0 0.10 0 500 0 0 0 0 1 -360 360;
1 3 0 0.10 0 200 0 0 0 0 1 -360 360;
1 4 0 0.10 0 500 0 0 1 0 1 -360 360;
4 3 0 0.10 0 500 0 0 0 0 1 -360 360;
];
"""
TIGHT = "1-3-1"
# Exports from bus 1 in MW. The tight line carries half of the export, and 12.5 MW more.
SAFE, RISKY, OVERLOADED = 100, 365, 420


def write_case(folder):
    path = folder / "square.m"
    path.write_text(CASE)
    return path


def snapshot(export=SAFE, time=None, grid="square", **more):
    when = datetime.now(UTC) if time is None else datetime.fromtimestamp(time, UTC)
    buses = [] if export is None else [{"id": "1", "p_mw": export}, {"id": "3", "p_mw": -export - 50}]
    return json.dumps(
        {"schema": "n1.snapshot/1", "grid": grid, "time": when.isoformat(), "buses": buses, **more}
    ).encode()


def held_values(ingest):
    """Its checkpoint, without the doubts that a refused snapshot may leave."""
    saved = json.loads(ingest.service.save())
    square = saved["grids"]["square"]
    square["awaited"].pop("discarded", None)
    square["awaited"].pop("unknown trip", None)
    del square["unknown_trips"], square["refused"], square["refused_at"], square["unknown_branches"]
    return saved
