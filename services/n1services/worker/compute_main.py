"""The compute process, which holds a worker's Screeners. It is run by its path, so it imports the engine alone.

It reads pickles from its parent's pipe and from nowhere else, and ends as soon as that pipe closes.
"""

import contextlib
import gc
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from pathlib import Path


def main() -> None:
    # A service manager signals both processes; the parent decides when the screening in hand has had its time.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    with contextlib.suppress(OSError):  # where memory runs out, Linux should end this rather than the service
        Path("/proc/self/oom_score_adj").write_text("1000")
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that no library's print can pass for an answer
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()

    import n1engine

    def answer(value: object) -> None:
        pickle.dump(value, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    def screen(key: int, state: n1engine.State, budget_s: float) -> object:
        try:
            return screeners[key].screen(state, budget_s, traces=False).compact()
        except n1engine.InputError as error:
            return n1engine.InputError(error.place, error.cause, error.remedy)
        except Exception as error:
            return type(error).__name__, traceback.format_exc()

    grids: dict[str, n1engine.Grid] = {}  # shards of one Grid object share its base modes
    screeners: dict[int, n1engine.Screener] = {}
    n1engine.warm_up()
    gc.freeze()
    answer("ready")
    while True:
        match pickle.loads(requests.get()):
            case "hold", key, grid, settings, shard:
                screeners[key] = n1engine.Screener(grids.setdefault(grid.name, grid), settings, shard=shard)
            case "drop", key:
                del screeners[key]
                grids = {each.grid.name: each.grid for each in screeners.values()}
            case "screen", key, state, budget_s:
                answer(screen(key, state, budget_s))


def _listen(requests: queue.SimpleQueue[bytes]) -> None:
    """Requests stay packed here: unpacking imports the engine, which the main thread may be doing."""
    try:
        while size := int.from_bytes(sys.stdin.buffer.read(8)):
            requests.put(sys.stdin.buffer.read(size))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
