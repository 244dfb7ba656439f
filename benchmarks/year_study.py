"""`n1 study` on 8,760 hours of the stressed IEEE 118, from the command's start to its JSON.

No two hours have the same load. It follows the day and the seasons, with 2 % noise, from 60 to 110 % of the case's, so
that the heaviest hours overload elements before any fault. Memory is the highest sum over the command's processes.
The command's own holds all that is kept of the hours. The others hold banks, which are largest in an hour that brings
an element very near its limit, so a longer profile is likelier to fill several at once.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

YEAR = 8760


def seasonal(hours):
    hour, noise = np.arange(hours), np.random.default_rng(0).standard_normal(hours)
    return 0.85 + 0.1 * np.sin(2 * np.pi * hour / 24) + 0.1 * np.cos(2 * np.pi * hour / YEAR) + 0.02 * noise


def run(case):
    profiles = {
        "year": seasonal(YEAR),
        "near the peak": np.random.default_rng(0).uniform(0.9, 1.05, YEAR),
        "quarter": seasonal(YEAR // 4),
        "three years": seasonal(3 * YEAR),
    }
    with tempfile.TemporaryDirectory() as folder:
        return {name: _study(case, Path(folder), scales) for name, scales in profiles.items()}


def _study(case, folder, scales):
    grid, profile, ratings, output = case.grid, folder / "profile.csv", folder / "ratings.csv", folder / "study.json"
    load = case.operation.injection_mw.max() / grid.operation.injection_mw.max()
    profile.write_text("time,load_scale\n" + "".join(f"{at},{load * each:.7f}\n" for at, each in enumerate(scales)))
    rated = zip(grid.branches.ids, np.nan_to_num(case.operation.rating_mva), strict=True)
    ratings.write_text("branch,normal_mva\n" + "".join(f"{name},{mva:.4f}\n" for name, mva in rated))
    command = [Path(sys.executable).with_name("n1"), "study", grid.source, "--profile", profile, "--ratings", ratings]
    command += ["--machines", grid.options.machines] if grid.options.machines else []
    command += ["--flows", "dc", "--horizon", "5", "--no-resume", "--json"]
    began, peak_bytes, own_bytes = time.perf_counter(), 0, 0
    with output.open("w") as out, psutil.Popen(command, stdout=out, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
                own_bytes = max(own_bytes, process.memory_info().rss)
            time.sleep(0.1)
    seconds, found = time.perf_counter() - began, json.loads(output.read_text())
    is_whole = found["states"] == len(scales) and found["status"] == "ok" and bool(found["recovery"])
    return {"seconds": seconds, "peak_mb": peak_bytes / 2**20, "own_mb": own_bytes / 2**20, "is_whole": is_whole}
