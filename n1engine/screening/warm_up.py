"""Getting the kernels ready before the first screening that someone waits for."""

from n1engine.compiled.progress import reporting_compilation
from n1engine.progress import Progress, no_progress
from n1engine.screening.screener import screen


def warm_up(progress: Progress = no_progress) -> None:
    """Compile the kernels, or load them from disk, so that no later screening waits for that.

    `progress` hears how many kernels are ready, and of how many. It is not called if all of them were on disk.
    """
    with reporting_compilation(progress):
        screen("ieee118", horizon=1, samples=2000, safe_duration_limit=0.1)
