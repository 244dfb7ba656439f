"""How long advice takes, how much it moves, and what an independent screening makes of it.

On 118 buses, a first state warms the bank and the next ones are timed. Each plan is checked by quadrature, or with
noise by crude Monte Carlo.
"""

from collections import Counter
from statistics import median

from benchmarks.cases import settings
from n1engine import Adviser, FlowSolver, Screener, Settings, WhatIf, base_state, load_grid

STATES = 5


def small_grid(case, scenario):
    adviser, (first, *states) = Adviser(case.grid, settings(scenario)), case.drifting(STATES + 1)
    adviser.advise(first)
    plans = [adviser.advise(state) for state in states]
    check = (
        {"method": "mc", "samples": 2_000_000, "seed": 99}
        if settings(scenario).fault_noise
        else {"method": "quadrature"}
    )
    checker, risks = Screener(case.grid, settings(scenario, **check)), []
    for state, plan in zip(states, plans, strict=True):
        inject = Counter()
        for move in plan.moves:
            inject[move.bus] += move.change_mw
        risks.append(checker.screen(WhatIf(inject=inject).applied(FlowSolver(case.grid), state)).faults[0].probability)
    return _summary(max(plans, key=lambda plan: plan.total_mw)) | {
        "seconds": median(plan.seconds for plan in plans),
        "solved": all(plan.status == "solved" for plan in plans),
        "risk": max(risks),
    }


def large_grid(source, machines):
    grid = load_grid(source, machines=machines)
    return _summary(
        Adviser(grid, Settings()).advise(WhatIf(load_scale=1.08).applied(FlowSolver(grid), base_state(grid)))
    )


def _summary(plan):
    return {
        "seconds": plan.seconds,
        "solved": plan.status == "solved",
        "total_mw": plan.total_mw,
        "moves": len(plan.moves),
    }
