import subprocess
import sys

import pytest

SCRIPT = """
from dataclasses import replace
from n1engine import FlowSolver, Screener, Settings, Shard, load_grid, warm_up
from n1engine.compiled.jit import KERNELS

def ready():
    return {(each.__name__, str(types)) for each in KERNELS for types in each.overloads}

warm_up(physics="ac")
before, grid = ready(), load_grid("ieee118")
for options in {}, {"noise": 0}, {"bank_mb": 0}:
    screener = Screener(grid, Settings(floor=1e-3, horizon=2, safe_durations="alerted", **options))
    for load in 1.1, 1.11, 1.2, 0.5:
        operation = replace(grid.operation, injection_mw=load * grid.operation.injection_mw)
        screener.screen(FlowSolver(grid).solve(operation))
for kind in "trip", "three-phase", "phase-to-ground":
    for options in {}, {"bank_mb": 0}:
        settings = Settings(fault_kind=kind, floor=0.1, horizon=0.3, threshold=0.1, **options)
        screener = Screener(grid, settings, Shard(0, 20))
        for load in 1.1, 1.11, 1.2:
            operation = replace(grid.operation, injection_mw=load * grid.operation.injection_mw)
            screener.screen(FlowSolver(grid).solve(operation))
print(sorted(name for name, _ in ready() - before))
"""


@pytest.mark.slow
def test_no_later_state_waits_for_a_kernel():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).strip() == "[]"
