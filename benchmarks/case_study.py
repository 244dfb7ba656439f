"""The paper's case study with our parameters: its two tables, and its overload and probability curves as pictures.

S is the overload time summed over all branches, CEM the cross-entropy method, and MC crude Monte Carlo.
Each point of a curve is over all faults, with 50 paths of the noise for each.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.cases import settings, stressed_118
from benchmarks.speed import timed
from n1engine import Screener, warm_up
from n1engine.intervals import MEANING, plus_minus

# For each threshold, the trajectories that the paper gives to cross-entropy and to Monte Carlo.
SIZES = {0.0: (2000, 10_000), 0.5: (3500, 25_000), 5.0: (10_000, 50_000), 10.0: (12_500, 50_000)}
SCENARIOS = {"With noise": "paper", "Without noise": "paper without noise"}
DURATIONS_S = np.linspace(0.05, 2, 40)
HORIZON_S, NAMED = 10, 4
MARKS = ("o", "s", "^", "D")


def table(case, scenario):
    state = case.state()

    def run(**choices):
        screener = Screener(case.grid, settings(scenario, horizon=HORIZON_S, **choices))
        screener.prepare(state)
        return timed(screener.screen, state)

    def text(row):
        if row.upper_bound:
            return f"no hit (< {row.upper_bound:.1g})"
        return f"{row.probability:.3g}" + (f" {plus_minus(row.std_error)}" if row.std_error else "")

    noisy = settings(scenario).fault_noise
    _, check = run(method="mc", samples=2_000_000, seed=1) if noisy else run(method="quadrature")
    checked_by = "MC, 2,000,000" if noisy else "quadrature"
    yield f"| g (s) | CEM size | P[S > g] | ms | MC size | P[S > g] | ms | {checked_by} |"
    yield "|---|---|---|---|---|---|---|---|"
    for place, (threshold_s, sizes) in enumerate(SIZES.items()):
        cells = [f"{threshold_s:g}"]
        for method, size in zip(("cem", "mc"), sizes, strict=True):
            seconds, report = run(method=method, samples=size)
            cells += [f"{size:,}", text(report.overall[place]), f"{1e3 * seconds:.0f}"]
        yield f"| {' | '.join(cells)} | {text(check.overall[place])} |"


def picture(curves, column, label, path, zones=None):
    """One panel for each scenario and one curve for each element; the highest are named."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, (title, each) in zip(figure.subplots(1, len(curves)), curves.items(), strict=True):
        values = getattr(each, column)
        order = np.argsort(-values.sum(axis=1), kind="stable")
        axes.plot(each.duration_s, values[order[NAMED:]].T, color="0.7", linewidth=0.5)
        for row, mark in zip(order, MARKS, strict=False):
            axes.plot(each.duration_s, values[row], marker=mark, markevery=4, markersize=4, label=each.elements[row])
        if zones:
            edges = [0, *zones, max(1.1 * values.max(), 1.5 * zones[-1])]
            names = {"safe": "white", "warning": "#fdf0c9", "emergency": "#fadbd8"}
            for low, high, (name, colour) in zip(edges, edges[1:], names.items(), strict=False):
                axes.axhspan(low, high, color=colour, zorder=0)
                axes.text(
                    1.01, (low + high) / 2, name, fontsize="small", va="center", transform=axes.get_yaxis_transform()
                )
            axes.set_ylim(0, edges[-1])
        axes.set(title=title, xlabel="fault duration (s)", ylabel=label, xlim=(0, DURATIONS_S[-1]))
        axes.legend(loc="upper left", fontsize="small")
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", help="an IEEE 118 file to use instead of the built-in stressed case")
    parser.add_argument("--pictures", type=Path, default=Path("docs/images"), help="the folder (docs/images)")
    options = parser.parse_args()
    warm_up()
    case, curves = stressed_118(options.grid), {}
    for title, scenario in SCENARIOS.items():
        print(f"\n### {title}\n", *table(case, scenario), sep="\n", flush=True)
        chosen = settings(scenario, horizon=HORIZON_S)
        curves[title] = Screener(case.grid, chosen).duration_curves(case.state(), DURATIONS_S, samples=50)
    print(f"\n{MEANING}")
    options.pictures.mkdir(parents=True, exist_ok=True)
    picture(curves, "longest_overload_s", "longest overload (s)", options.pictures / "case-study-overload.png")
    zones = chosen.warning, chosen.emergency
    picture(curves, "probability", "chance of 1 s of overload", options.pictures / "case-study-risk.png", zones)


if __name__ == "__main__":
    main()
