"""Each benchmark's measurements set against its targets, as rows of (label, measured, target, met)."""

import argparse
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from benchmarks import (
    ac_speed,
    advice,
    andes_peer,
    coverage,
    ingest_rate,
    large_grid,
    live_feed,
    paper_algorithm,
    scale_out,
    speed,
    static_peer,
    year_study,
)
from benchmarks.cases import Case
from benchmarks.yardstick import dense_trajectory_s
from n1engine import base_state, load_grid
from n1engine.compiled.threads import available_cores
from n1services.config.sections.grids import GridSection


class NotRunError(Exception):
    """Something that the benchmark needs is missing."""


@dataclass
class Run:
    options: argparse.Namespace
    case: Case
    dense_s: float = 0.0
    measured: dict = field(default_factory=dict)

    def keep(self, name, values):
        self.dense_s = (self.dense_s + dense_trajectory_s()) / 2  # a shared machine's speed drifts
        self.measured[name] = {"dense_s": self.dense_s, "values": values}
        return values

    def time(self, label, seconds, most=None, valid=True):
        dense = seconds / self.dense_s
        target = f"at most {most:,}" if most else ""
        return label, f"{_time(seconds)} ({dense:,.0f} dense)", target, valid and dense <= most if most else None

    def needs(self, option):
        if not (value := getattr(self.options, option)):
            raise NotRunError(f"give --{option}")
        return value


def _time(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.2g} ms"


def _trajectories(run):
    seconds = run.keep("trajectories", speed.trajectories(run.case))["seconds"]
    ratio = speed.TRAJECTORIES * run.dense_s / seconds
    yield "100,000 noisy trajectories", f"{_time(seconds)}: {ratio:.0f} times faster than dense", "20", ratio >= 20


def _new_state(run):
    found = run.keep("new-state", speed.new_state(run.case))
    yield run.time(f"A new state, median of {speed.STATES}", found["seconds"], 20, found["converged"])
    yield run.time("… their mean", found["mean_s"])
    yield run.time("… the slowest of them", found["slowest_s"])
    yield "… states whose risks needed new trajectories", f"{found['simulating_share']:.0%}", "", None
    yield "… the bank at its largest", f"{found['bank_mb']:.0f} MB", "", None
    try:
        peer, on_all_cores = static_peer.run(), static_peer.run(threads=available_cores())
    except ImportError:
        yield "… against lightsim2grid", "not run: see the extra `benchmarks`", "", None
    else:
        run.keep("static-peer", [peer, on_all_cores])
        ratio = found["seconds"] / peer["seconds"]
        yield "… against lightsim2grid's AC N-1", f"{ratio:.2f} of its {_time(peer['seconds'])}", "0.5", ratio <= 0.5
        ratio = found["seconds"] / on_all_cores["seconds"]
        yield "… with that on all cores", f"{ratio:.2f} of its {_time(on_all_cores['seconds'])}", "", None
    yield (
        "… the bank's largest effect on a leading risk",
        f"{speed.reading_error(run.case):.2f} standard errors",
        "",
        None,
    )
    yield run.time("The first state, with no bank yet", run.keep("first-state", speed.first_state(run.case))["seconds"])


def _switching(run):
    found = run.keep("switching", speed.switching(run.case))
    yield run.time("A line switched, slowest of 5", found["seconds"], 5000, found["converged"])
    yield run.time("… of which preparing", found["prepare_s"])
    yield run.time("… preparing a topology seen before", found["seen_before_prepare_s"])


def _rare_event(run):
    found = run.keep("rare-event", speed.rare_event(run.case))
    label, ratio = f"A risk of {found['exact']:.2g} from 20,000 trajectories", found["variance_ratio"]
    yield label, f"variance {ratio:,.0f} times below crude", "10,000", ratio >= 1e4


def _coverage(run):
    for scenario, tables in run.keep("coverage", coverage.run(run.case, run.options.seeds)).items():
        shares = ", ".join(f"{table} {each['covered']:.1%}" for table, each in tables.items())
        worst = min(each["worst_row"] for each in tables.values())
        met = all(each["covered"] >= 0.9 for each in tables.values())
        yield f"95 % intervals, {scenario}", f"{shares}; worst row {worst:.1%}", "90 %", met


def _large_grid(run):
    found = run.keep("large-grid", large_grid.run(*run.needs("activsg2000"), states=5))
    slowest_s = max(found["first"]["seconds"], found["slowest_state_s"])
    yield run.time("ACTIVSg2000: prepare", found["prepare_s"], 300_000)
    yield run.time("… the slowest state, the first included", slowest_s, 25_000, found["converged"])
    yield run.time("… the median state", found["state_s"])
    yield "… peak memory", f"{found['peak_gb']:.2f} GB", "under 4", found["peak_gb"] < 4
    loaded = partial(large_grid.run, *run.needs("activsg2000"), states=60, load=1.08)
    found = run.keep("large-grid-loaded", loaded(budget_s=GridSection.model_fields["budget_s"].default))
    label, converged = "ACTIVSg2000 at 108 % load: a new state, median of 60", found["converged_share"]
    yield run.time(label, found["state_s"], 400, converged >= 0.95)
    yield "… converged; most faults alerted at once", f"{converged:.0%}; {found['most_alerted']:,}", "", None
    yield run.time("… the slowest of them", found["slowest_state_s"])
    yield "… peak memory", f"{found['peak_gb']:.2f} GB", "under 4", found["peak_gb"] < 4
    found = run.keep("large-grid-unhurried", loaded())
    yield run.time("… the median with no budget, and so every alert's safe duration", found["state_s"])


def _advice(run):
    for scenario, label in ("classical without noise", "Advice without noise"), ("classical", "… with noise"):
        found = run.keep(f"advice, {scenario}", advice.small_grid(run.case, scenario))
        yield run.time(f"{label}, from a warm bank", found["seconds"], 4000, found["solved"])
        measured = f"{found['total_mw']:.0f} MW in {found['moves']} moves; {found['risk']:.1%}"
        yield "… its largest plan; the highest risk left, by another method", measured, "2.8 %", found["risk"] <= 0.028
    found = run.keep("advice-large", advice.large_grid(*run.needs("activsg2000")))
    yield run.time("Advice on ACTIVSg2000 at 108 % load, from cold", found["seconds"], 200_000, found["solved"])
    yield "… its plan", f"{found['total_mw']:,.0f} MW in {found['moves']} moves", "", None


def _study(run):
    found = run.keep("study", year_study.run(run.case))
    year, peak, quarter, long = (found[name] for name in ("year", "near the peak", "quarter", "three years"))
    yield run.time("A year's study, with reinforcements and recovery times", year["seconds"], 400_000, year["is_whole"])
    yield run.time("… with every hour at 90 to 105 % load", peak["seconds"], 400_000, peak["is_whole"])
    memory = ", ".join(f"{each['peak_mb']:,.0f} MB" for each in (quarter, year, long))
    is_flat = long["peak_mb"] <= 1.1 * max(quarter["peak_mb"], year["peak_mb"])
    yield "… memory of all processes for a quarter, a year and three years", memory, "within 10 %", is_flat
    memory = ", ".join(f"{each['own_mb']:,.0f} MB" for each in (quarter, year, long))
    yield "… of the one that sums up the hours", memory, "within 10 %", long["own_mb"] <= 1.1 * quarter["own_mb"]


def _pegase(run):
    for name, label, uneven in ("pegase", "", False), ("pegase-uneven", " with uneven damping", True):
        found = run.keep(name, large_grid.run(run.needs("pegase"), states=9, uneven=uneven, switching=True))
        switched = found["switched"]
        yield run.time(f"PEGASE 9241{label}: prepare", found["prepare_s"])
        yield run.time("… the first state", found["first"]["seconds"])
        yield run.time("… a new state, median of 9", found["state_s"], 2500, found["converged"])
        yield run.time("… the slowest of them", found["slowest_state_s"])
        whole = switched["converged"] and not switched["not_assessed"]
        yield run.time("… a line switched, to the first full ranking", switched["seconds"], 80_000, whole)
        yield run.time("… of which preparing", switched["prepare_s"])
        yield "… peak memory by then", f"{found['peak_gb']:.2f} GB", "at most 5", found["peak_gb"] <= 5


def _live_feed(run):
    found = run.keep("live-feed", live_feed.run(run.options.live_seconds))
    ranked, converged = found["ranked_share"], found["converged_share"]
    yield "30 snapshots a second on Apache Kafka: ranked", f"{ranked:.1%}", "95 %", ranked >= 0.95
    yield "… converged, of those", f"{converged:.1%}", "95 %", converged >= 0.95
    yield run.time("… snapshot to ranking, 99th percentile", found["latency_s"]["p99"], 400)
    yield run.time("… counting skipped snapshots until a later ranking", found["latency_of_every_snapshot_s"]["p99"])
    yield run.time("… snapshot to ranking, median", found["latency_s"]["p50"])
    timeline = found["timeline"]
    lag = max(row[f"{name}_lag"] for row in timeline for name in live_feed.SERVICES)
    memory = [sum(row[f"{name}_mb"] for name in live_feed.SERVICES) for row in timeline]
    early, late = max(memory[: len(memory) // 2]), max(memory[len(memory) // 2 :])
    yield "… largest lag", f"{lag:.0f} records", "under a second's worth", lag < 30
    yield "… memory in each half", f"{early:.0f} MB, {late:.0f} MB", "within 5 %", late <= 1.05 * early


def _live_feed_with_ac(run):
    found = run.keep("live-feed-ac", live_feed.run(run.options.live_seconds / 3, with_ac=True))
    yield "The same feed with earth faults and trips beside it: ranked", f"{found['ranked_share']:.1%}", "", None
    yield run.time("… snapshot to the linear ranking, 99th percentile", found["latency_s"]["p99"])
    yield run.time("… median", found["latency_s"]["p50"])


def _scale_out(run):
    found = run.keep("scale-out", scale_out.run(*run.needs("activsg2000")))
    one, two = found["one_worker"], found["two_workers"]
    for kind, label in (
        ("switching", "One worker, then two, on ACTIVSg2000: a line switched, to the full ranking"),
        ("first_state", "… the first state"),
        ("new_state", "… a new state"),
    ):
        times = f"{one[kind]['ranking_s']:.3g} s, {two[kind]['ranking_s']:.3g} s"
        yield label, f"{times}: {found['speed_ratio'][kind]:.2f} times the speed", "", None
    yield "… a job that divides perfectly, in turn with them", f"{found['ideal_job_speed_ratio']:.2f} times", "", None
    memory = f"{max(one['worker_peak_mb']):,.0f} MB, {max(two['worker_peak_mb']):,.0f} MB"
    yield "… peak memory of a worker", f"{memory}: {found['memory_ratio']:.2f} of it", "", None
    for kind, label in ("switching", "a switching"), ("new_state", "a new state"):
        # Not from the lone worker, whose first shard decomposes a topology for both.
        uneven_s = two[kind]["uneven_s"]
        saved = f"{uneven_s:.2g} s, or {uneven_s / two[kind]['ranking_s']:.0%}"
        yield f"… what perfectly even shards would save of {label}", saved, "", None
    difference = found["risks"]["largest_difference"]
    yield "… largest difference in a risk", f"{difference}", "0", difference == 0


def _ingest_rate(run):
    found = run.keep("ingest-rate", ingest_rate.run(seconds=16))
    for case in ingest_rate.CASES:
        each = found[case]
        measured = f"{each['values_per_s']:,} values a second on {each['ingest_cores']} cores"
        yield f"Ingest, {case.replace('_', ' ')}", measured, "keeps up", each["kept_up"]


def _paper_algorithm(run):
    found = run.keep("paper-algorithm", paper_algorithm.run(run.case))
    yield run.time("Peer: the paper's algorithm in NumPy, one trajectory", found["trajectory_s"])
    yield "… its overload times against ours, without noise", f"{found['overload_difference']:.1%} apart", "", None


def _andes(run):
    try:
        cases = andes_peer.shipped_cases()
        seconds = andes_peer.time_trajectory(cases / "npcc" / "npcc.raw", cases / "npcc" / "npcc_full.dyr")
    except andes_peer.AndesError:
        raise NotRunError("ANDES is not installed; see the extra `benchmarks`") from None
    yield run.time("Peer: ANDES, one 10 s trajectory of NPCC 140", run.keep("andes", seconds))
    grid = load_grid(cases / "npcc" / "npcc.raw", machines=cases / "npcc" / "npcc_full.dyr")
    state = base_state(grid)
    rated = replace(state, limit_mw=1.5 * np.abs(state.flow_mw) + 50)  # the file has no ratings
    ours_s = run.keep("ac-npcc", ac_speed.trajectory(grid, rated))
    ratio = seconds / ours_s
    yield (
        "… ours in AC, with noise and in a batch",
        f"{_time(ours_s)}: {ratio:,.0f} times its speed",
        "1,000",
        ratio >= 1000,
    )


def _ac(run):
    seconds = run.keep("ac-trajectory", ac_speed.trajectory(run.case.grid, run.case.state()))
    dense = seconds / run.dense_s
    yield "A noisy AC trajectory of 10 s, in a batch", f"{_time(seconds)} ({dense:.2f} dense)", "at most 2", dense <= 2
    found = run.keep("earth-faults", ac_speed.earth_faults(run.case))
    yield run.time("Phase to ground on every line, from cold", found["cold_s"], 20_000, found["converged"])
    yield run.time("… a new state from the AC bank, power flow included", found["state_s"], 100)
    yield "… faults that those states assessed with no renewal", f"{found['assessed_share']:.1%}", "", None
    found = run.keep("ac-reading", ac_speed.reading_error(run.case, "phase-to-ground"))
    measured = f"{found['largest']:.3f}; {found['levels_changed']} of {found['faults']} levels differ"
    measured += f", {found['alerts_missed']} of them read as safe; {found['doubted']} not assessed"
    yield "… the bank's largest error in a fault's risk, after 2 % more load", measured, "", None


def _ac_trips(run):
    found = run.keep("ac-trips", ac_speed.trips(*run.needs("activsg2000")))
    label = f"All {found['trips']:,} trips of ACTIVSg2000 in AC"
    yield run.time(label, found["seconds"], 250_000, not found["not_assessed"])
    yield "… peak memory", f"{found['peak_gb']:.2f} GB", "under 4", found["peak_gb"] < 4


BENCHMARKS = {
    "trajectories": _trajectories,
    "new-state": _new_state,
    "switching": _switching,
    "rare-event": _rare_event,
    "coverage": _coverage,
    "large-grid": _large_grid,
    "advice": _advice,
    "study": _study,
    "ac": _ac,
    "ac-trips": _ac_trips,
    "live-feed": _live_feed,
    "live-feed-ac": _live_feed_with_ac,
    "scale-out": _scale_out,
    "ingest-rate": _ingest_rate,
    "pegase": _pegase,
    "paper-algorithm": _paper_algorithm,
    "andes": _andes,
}
