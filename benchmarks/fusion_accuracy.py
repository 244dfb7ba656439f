"""Fused flows against the AC truth on IEEE 118: `python -m benchmarks.fusion_accuracy --seeds 200`.

Each seed has its own noise (1 %), its own tenth of the analogue points missing, and its own failed transducer. Messages
go through the decoders and the ingest service. Six scans span the scenario, so load jumps between them, and one has a
line out. Every scan counts, the first included, whose prior is the grid file.
SCADA meters every injection and both ends of every branch, and 29 PMUs give angles to 0.1°.
"""

import argparse
import json
import logging
import tempfile
from pathlib import Path

import numpy as np

from tests.services.feeds.support import Fed, ieee118_context, simulation
from tests.support.machines import START

LOADED, TARGET = 0.3, 0.02  # shares of rating
SCENARIO = {"seconds": 5, "low": 0.8, "peak": 1.15, "trip": "42-49-1", "jitter": 0.02}


def run(seeds=200, flows="auto", angle_noise_deg=0.1):
    worst, squares, coverage, wrong, named, others = [], [], [], 0, 0, 0
    with tempfile.TemporaryDirectory() as folder:
        context = ieee118_context(Path(folder), flows=flows, angle_accuracy_deg=angle_noise_deg)
        ingest, rating = Fed(context), context.grids["ieee118"].model.operation.rating_mva
        branches = context.grids["ieee118"].model.branches.ids
        meters = {"missing": 0.1, "gaps": 0, "fail": "auto", "frame_rate": 1, "angle_noise_deg": angle_noise_deg}
        for seed in range(seeds):
            ingest.service.take_over([], None, ingest.now)
            feeds = simulation(context, SCENARIO | {"seed": seed}, meters)
            for _, truth, entries in feeds.steps(START + 100 * seed):
                ingest.play(entries)
                state = ingest.fuse()
                error = (abs(state.flow_mw - truth.flow_mw) / rating)[abs(truth.flow_mw) >= LOADED * rating]
                tags = {point.tag for point in state.rejected_points}
                worst.append(error.max())
                squares += (error**2).tolist()
                coverage.append(state.coverage)
                # A failed meter on the line that is out reads 0, which is right.
                wrong += not any(feeds.failed.endswith(f".{branches[row]}") for row in state.branches_out)
                named += feeds.failed in tags
                others += len(tags - {feeds.failed})
    return {
        "states": len(worst),
        "states_within_target": int(np.sum(np.array(worst) <= TARGET)),
        "states_with_gross_error": wrong,
        "failed_point_named": named,
        "sound_points_named": others,
        "loaded_flows": len(squares),
        "rms_error": round(float(np.sqrt(np.mean(squares))), 5),
        "worst_error_of_a_state": {f"p{p}": round(float(np.percentile(worst, p)), 5) for p in (50, 99, 100)},
        "least_coverage": round(min(coverage), 3),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--flows", choices=["auto", "dc"], default="auto", help="dc: a grid file without a solution")
    parser.add_argument("--angle-noise-deg", type=float, default=0.1)
    logging.disable(logging.WARNING)
    print(json.dumps(run(**vars(parser.parse_args())), indent=2))
