"""How often the 95 % intervals of `n1 fit` hold the truth, on simulated logs for the 177 lines of ieee118.

    python -m benchmarks.fit_coverage [LOGS]

Each log has a truth of its own, and goes through the whole of `fit_faults` as a CSV file. Only the first scenario's
truths are of the kind that the model assumes. `worst tenth` is the coverage of the lines with the highest true rates.
`tail` is how often a fault outlasts its law's 97.5th percentile (or the horizon, if that is sooner), over how often the
law says so: above 1, the laws understate the tail. `1 s` and `3 s` are how often the laws say that a fault lasts so
long, over how often it does.
"""

import sys
import tempfile
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy import stats

from n1engine import fit_faults, load_grid
from n1engine.durations import DurationLaw

START, HORIZON_S, LONG_S = datetime(2015, 1, 1), 10.0, (1, 3)


@dataclass(frozen=True)
class World:
    years: float = 5
    rates: str = "gamma"  # between like lines
    length_error: float = 0.0  # the standard deviation of its logarithm
    storms: float = 0.0  # the share of faults that come in storms
    durations: str = "lognormal"
    lockouts: float = 0.0


SCENARIOS = {
    "as the model assumes": World(),
    "heavy tails": World(rates="lognormal", durations="student"),
    "a few bad lines": World(rates="outliers", durations="exponential"),
    "storms": World(storms=0.6, lockouts=0.2),
    "wrong lengths": World(length_error=0.7, durations="settings"),
    "two humps": World(durations="two humps"),
    "half a year": World(years=0.5, lockouts=0.2),
    "a month": World(years=1 / 12, durations="exponential"),
    "twenty years": World(years=20, rates="lognormal", durations="exponential"),
    "shots and lockouts": World(durations="two humps", lockouts=0.1),
    "waits for synchronism": World(durations="waits", lockouts=0.1),
}


def true_rates(world, km, kv, rng):
    count = len(km)
    factor = {
        "gamma": rng.gamma(shape := rng.uniform(1, 6), 1 / shape, count),
        "lognormal": rng.lognormal(-0.5, 1.0, count),
        "outliers": np.where(rng.random(count) < 0.05, 8.0, 1.0) * rng.lognormal(0, 0.2, count),
    }[world.rates]
    return (
        rng.lognormal(np.log(0.012), 0.5) * km ** rng.uniform(0.9, 1.05) * (kv / 138) ** rng.uniform(-1.5, 0) * factor
    )


def true_durations(world, count, rng):
    """For each line, a large sample of its dead times."""
    size, scale_s = (count, 4000), rng.lognormal(np.log(0.6), 0.3) * rng.lognormal(0, 0.3, (count, 1))
    if world.durations == "exponential":
        return scale_s * rng.standard_exponential(size)
    if world.durations == "student":
        return scale_s * np.exp(0.3 * rng.standard_t(4, size))
    if world.durations == "settings":
        return rng.choice([0.3, 0.6, 1.0], (count, 1)) * rng.lognormal(0, 0.03, size)
    if world.durations == "waits":
        return 0.6 * rng.lognormal(0, 0.03, size) + (rng.random(size) < 0.2) * rng.standard_exponential(size)
    if world.durations == "two humps":
        return np.where(rng.random(size) < rng.beta(3, 17, (count, 1)), 5.0, 0.5) * rng.lognormal(0, 0.03, size)
    return scale_s * rng.lognormal(0, 0.4 * rng.lognormal(0, 0.2, (count, 1)), size)


def fault_days(world, rates, rng):
    """Each line's. Six storms a year, of unequal strength, each strike a fifth of the lines."""
    span = 365.25 * world.years
    days = [list(rng.uniform(0, span, count)) for count in rng.poisson(rates * world.years * (1 - world.storms))]
    for start in rng.uniform(0, span - 0.3, rng.poisson(6 * world.years)):
        struck = (rng.random(len(rates)) < 0.2) * rng.standard_exponential() / (6 * 0.2)
        for line, count in enumerate(rng.poisson(rates * world.storms * struck)):
            days[line] += list(start + rng.uniform(0, 0.3, count))
    return days


def measure(grid, world, seed, folder):
    """The shares of one log's intervals that hold, and the pairs of chances whose ratios are printed."""
    rng, branches = np.random.default_rng(seed), grid.branches
    rows = np.flatnonzero(~branches.is_transformer)
    km = rng.lognormal(np.log(40), 0.8, len(rows))
    told_km = np.full(len(branches.ids), np.nan)
    told_km[rows] = km * rng.lognormal(0, world.length_error, len(rows))
    rates = true_rates(world, km, grid.buses.base_kv[branches.from_bus[rows]], rng)
    times_s = true_durations(world, len(rows), rng)
    shares = rng.beta(10 * world.lockouts, 10 * (1 - world.lockouts), len(rows)) if world.lockouts else 0 * km
    log = ["branch,time,duration_s,outcome"]
    for line, days in enumerate(fault_days(world, rates, rng)):
        for day in days:
            ending = ",lockout" if rng.random() < shares[line] else f"{rng.choice(times_s[line]):.4g},reclosed"
            log.append(f"{branches.ids[rows[line]]},{START + timedelta(day)},{ending}")
    if len(log) == 1:
        return {}
    (path := Path(folder) / "log.csv").write_text("\n".join(log))
    told = replace(grid, branches=replace(branches, length_km=told_km))
    fit = fit_faults(told, path, start=START, years=world.years, seed=seed)

    def holds(truth, low, high):
        bounds = np.array([(getattr(line, low), getattr(line, high)) for line in fit.faults], float)
        return np.where(np.isnan(bounds[:, 0]), np.nan, (bounds[:, 0] <= truth) & (truth <= bounds[:, 1]))

    by_line = holds(rates, "rate_low", "rate_high")
    found = {
        "rates": by_line.mean(),
        "worst tenth": by_line[rates > np.quantile(rates, 0.9)].mean(),
        "total": float(fit.per_year_low <= rates.sum() <= fit.per_year_high),
        "durations": holds(stats.gmean(times_s, 1), "typical_duration_low_s", "typical_duration_high_s").mean(),
    }
    if world.lockouts:
        found["lockouts"] = holds(shares, "lockout_share_low", "lockout_share_high").mean()
    if fit.faults[0].duration:
        laws = [DurationLaw.parse(line.duration) for line in fit.faults]
        long_s = np.array([min(law.duration(-np.log([0.025]))[0], HORIZON_S) for law in laws])
        found["outlasted"] = np.mean(shares + (1 - shares) * (times_s > long_s[:, None]).mean(1))
        found["foreseen"] = np.mean([np.exp(-law.rarity(time_s)) for law, time_s in zip(laws, long_s, strict=True)])
        for time_s in LONG_S:
            found[f"{time_s} s by law"] = np.mean([np.exp(-law.rarity(np.array(time_s))) for law in laws])
            found[f"{time_s} s in truth"] = np.mean(shares + (1 - shares) * (times_s > time_s).mean(1))
    return found


def run(grid, world, seeds):
    """Means over the logs."""
    with tempfile.TemporaryDirectory() as folder:
        logs = [measure(grid, world, seed, folder) for seed in seeds]
    names = dict.fromkeys(name for log in logs for name in log)
    values = {name: [log[name] for log in logs if not np.isnan(log.get(name, np.nan))] for name in names}
    means = {name: float(np.mean(each)) for name, each in values.items() if each}
    tail = means.pop("outlasted") / means.pop("foreseen")
    chances = {f"{time_s} s": (means.pop(f"{time_s} s by law"), means.pop(f"{time_s} s in truth")) for time_s in LONG_S}
    return means | {"tail": tail} | {name: law / truth for name, (law, truth) in chances.items() if truth > 0.005}


def main():
    grid, logs = load_grid("ieee118"), int(sys.argv[1]) if sys.argv[1:] else 30
    for number, (name, world) in enumerate(SCENARIOS.items()):
        found = run(grid, world, range(1000 * number, 1000 * number + logs))
        print(f"{name:<22}", ", ".join(f"{what} {value:.3f}" for what, value in found.items()), flush=True)


if __name__ == "__main__":
    main()
