"""Getting the kernels ready before the first screening that someone waits for. It must reach every kernel."""

from dataclasses import replace
from itertools import product

import numpy as np

from n1engine.compiled.progress import reporting_compilation
from n1engine.contingencies.shard import Shard
from n1engine.fault_kinds import Physics
from n1engine.grid import base_state
from n1engine.progress import Progress, no_progress
from n1engine.readers.load import load_grid
from n1engine.screening.screener import Screener
from n1engine.settings import Settings


def warm_up(progress: Progress = no_progress, physics: Physics = "linear") -> None:
    """Compile the kernels, or load them from disk, so that no later screening waits for that.

    `progress` hears how many kernels are ready, and of how many. It is not called if all of them were on disk.
    With the `physics` "ac", the AC simulator's are included.
    """
    grid = load_grid("ieee118")
    state = base_state(grid)
    is_heaviest = np.abs(state.flow_mw) == np.abs(state.flow_mw).max()
    # High levels need few trajectories.
    options: dict[str, object] = {
        "horizon": 1,
        "threshold": 0.1,
        "safe_duration_limit": 0.2,
        "floor": 0.1,
        "warning": 0.3,
        "emergency": 0.3,
    }
    screeners = [Screener(grid, Settings.model_validate(options))]
    if physics == "ac":
        options |= {"fault_kind": "phase-to-ground", "noise": 0.1, "horizon": 0.2, "rel_error": 0.5}
        screeners.append(Screener(grid, Settings.model_validate(options), Shard(0, 8)))
    with reporting_compilation(progress):
        for screener, loading in product(screeners, (0.9, 0.99)):  # the second is beyond the bank's coverage
            limit_mw = np.where(is_heaviest, np.abs(state.flow_mw) / loading, state.limit_mw)
            screener.screen(replace(state, limit_mw=limit_mw))
        # One fault is enough to reach the kernels that rank swings where there are no ratings.
        one_line = replace(grid.branches, is_contingency=np.arange(len(is_heaviest)) == 0)
        unrated = replace(state, limit_mw=np.full_like(state.limit_mw, np.nan))
        Screener(replace(grid, branches=one_line), screeners[0].settings).screen(unrated)
