"""How often an estimate's 95 % interval holds the truth, over many seeds.

The truth is quadrature without noise, and a long crude Monte Carlo run with it. The rows are the leading ones by the
truth, as far as that is itself known to 2.5 %. Along a moving state, each seed reaches the case by a way of its own,
up and down through 2 % of load either way, so that its sample was fitted to other states and comes from the bank.
"""

import numpy as np

from benchmarks.cases import settings
from n1engine import Screener
from n1engine.intervals import margin

FLOORS = {"classical without noise": 1e-9, "rare": 1e-9, "classical": 1e-4, "paper": 1e-4}
TRUTH_RUNS, TRUTH_SAMPLES = 12, 3_000_000
EARLIER, DRIFT = 12, 0.02
TABLES = ("overall", "elements", "faults")


def run(case, seeds=200):
    found = {}
    for scenario, floor in FLOORS.items():
        truth = _truth(case.grid, case.state(), scenario, floor)
        found[scenario] = _coverage(case, truth, scenario, floor, seeds, earlier=0)
        found[f"{scenario}, along a moving state"] = _coverage(case, truth, scenario, floor, seeds // 4, EARLIER)
    return found


def _rows(report, table):
    return {getattr(row, "id", None) or row.threshold_s: row for row in getattr(report, table)}


def _truth(grid, state, scenario, floor):
    if settings(scenario).fault_noise:
        runs = TRUTH_RUNS if scenario == "classical" else 2  # the paper's risks are all common
        choices = [{"method": "mc", "samples": TRUTH_SAMPLES, "seed": 10**6 + run} for run in range(runs)]
    else:
        choices = [{"method": "quadrature"}]
    reports, truth = [Screener(grid, settings(scenario, **choice)).screen(state) for choice in choices], {}
    for table in TABLES:
        rows, known = [_rows(report, table) for report in reports], {}
        for key in (key for key, row in rows[0].items() if row.probability):
            risk = np.mean([each[key].probability for each in rows])
            if risk >= floor and np.linalg.norm([each[key].std_error for each in rows]) / len(rows) <= 0.025 * risk:
                known[key] = risk
        truth[table] = dict(sorted(known.items(), key=lambda item: -item[1])[:10])
    return truth


def _coverage(case, truth, scenario, floor, seeds, earlier):
    covered, errors = {table: [] for table in TABLES}, {table: [] for table in TABLES}
    for seed in range(seeds):
        screener = Screener(case.grid, settings(scenario, floor=floor, seed=seed))
        for state in *case.drifting(earlier, drift=DRIFT * (-1) ** seed, seed=seed), case.state():
            report = screener.screen(state, traces=False)
        for table, risks in truth.items():
            rows = _rows(report, table)
            covered[table].append(
                [abs(rows[key].probability - p) <= margin(rows[key].std_error) for key, p in risks.items()]
            )
            errors[table].append([rows[key].probability / p - 1 for key, p in risks.items()])
    return {
        table: {
            "rows": len(truth[table]),
            "covered": np.mean(covered[table]),
            "worst_row": np.mean(covered[table], axis=0).min(),
            "mean_relative_bias": np.mean(errors[table]),
        }
        for table in TABLES
    }
