"""A compute process, which holds a worker's Screeners. It reads pickles from its parent, and from nowhere else."""

import gc
import pickle
import traceback

from n1engine import Grid, InputError, Screener, State, warm_up
from n1services.encoded_reports import EncodedReport
from n1services.runtime.child_process import Pipes


def serve(parent: Pipes) -> None:
    def answer(value: object) -> None:
        parent.send(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))

    grids: dict[str, Grid] = {}  # shards of one Grid object share its base modes
    screeners: dict[int, Screener] = {}
    while True:
        match pickle.loads(parent.receive()):
            case "warm up", physics:
                warm_up(lambda *progress: answer(("compiling", *progress)), physics)
                gc.freeze()
                gc.set_threshold(10_000)  # as in the services, since every report has hundreds of rows
                answer("ready")
            case "hold", key, grid, settings, shard:
                screeners[key] = Screener(grids.setdefault(grid.name, grid), settings, shard=shard)
                answer("held")
            case "drop", key:
                del screeners[key]
                grids = {each.grid.name: each.grid for each in screeners.values()}
            case "screen", key, state, budget_s:
                answer(_screen(screeners[key], state, budget_s))


def _screen(screener: Screener, state: State, budget_s: float) -> object:
    """The report, an InputError, or the name and traceback of any other exception."""
    try:
        return EncodedReport.of(screener.screen(state, budget_s, traces=False).compact())
    except InputError as error:
        return InputError(error.place, error.cause, error.remedy)
    except Exception as error:
        return type(error).__name__, traceback.format_exc()
