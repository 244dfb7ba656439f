"""The process that computes curves and traces, away from the services and at a low priority.

It answers each line of JSON from its parent with one line of JSON, and ends as soon as its parent's pipe closes.
"""

import json
import os
import queue
import sys
import threading
import traceback
from typing import Any

from n1engine import InputError
from n1schemas import GridState
from n1services.config import Config
from n1services.grid_loading import load_grids
from n1services.grids import ServedGrid
from n1services.views.details import Details


class Analyst:
    def __init__(self) -> None:
        self._grids: dict[str, tuple[ServedGrid, Details]] = {}

    def answer(self, question: dict[str, Any]) -> dict[str, Any]:
        name = question["grid"]
        if name not in self._grids:
            grid = load_grids(Config(question["config"]))[name]
            if grid.screening_fingerprint != question["fingerprint"]:
                raise InputError(name, "the grid's files have changed since the dashboard started", "Restart it")
            self._grids[name] = grid, Details(grid.model, grid.settings.model_copy(update={"threads": 1}))
        grid, details = self._grids[name]
        return details.of(grid.state(GridState.model_validate(question["state"])), question["role"], question["branch"])


def main() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that no library's print can pass for an answer
    questions: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(questions,), daemon=True).start()
    analyst = Analyst()
    while True:
        question = questions.get()
        try:
            answer = json.dumps(analyst.answer(json.loads(question)), allow_nan=False)
        except InputError as error:
            answer = json.dumps({"reason": error.cause, "failed": True})
        except Exception as error:
            traceback.print_exc()
            answer = json.dumps({"reason": f"the computation broke with {type(error).__name__}", "failed": True})
        print(answer, file=answers, flush=True)


def _listen(questions: queue.SimpleQueue[bytes]) -> None:
    for line in sys.stdin.buffer:
        questions.put(line)
    os._exit(0)


if __name__ == "__main__":
    main()
