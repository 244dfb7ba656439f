"""The process that computes drawings, curves and traces, away from the services and at a low priority.

It reads pickles from its parent's pipe and from nowhere else, answers each with one line of JSON, and ends as soon as
that pipe closes.
"""

import json
import os
import pickle
import queue
import sys
import threading
import traceback
from typing import Any

from n1engine import Grid
from n1services.views.details import Details
from n1services.views.network import positions


def main() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that no library's print can pass for an answer
    questions: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(questions,), daemon=True).start()
    grids: dict[str, tuple[Grid, Details]] = {}
    while True:
        name, model, subject = questions.get()
        if model:
            grid, settings = model
            grids[name] = grid, Details(grid, settings.model_copy(update={"threads": 1}))
        grid, details = grids[name]
        try:
            answer = json.dumps(details.of(*subject) if subject else {"positions": positions(grid)}, allow_nan=False)
        except Exception as error:
            traceback.print_exc()
            answer = json.dumps({"reason": f"the computation broke with {type(error).__name__}", "failed": True})
        print(answer, file=answers, flush=True)


def _listen(questions: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            questions.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
