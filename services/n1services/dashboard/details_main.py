"""The details process, which computes curves and traces, or screens suppositions. It is asked in JSON."""

import json
import traceback
from functools import cache
from typing import Any

from n1engine import InputError
from n1schemas import Forecast, GridState
from n1services.config import Config
from n1services.grid_loading import load_grids
from n1services.grids import ServedGrid
from n1services.runtime.child_process import Pipes
from n1services.views.details import Details
from n1services.views.suppositions import Suppositions


class _GridDetails:
    def __init__(self) -> None:
        self._grids: dict[tuple[str, str], tuple[ServedGrid, Details]] = {}  # by grid and kind of fault
        self._suppositions = cache(Suppositions)

    def answer(self, question: dict[str, Any]) -> dict[str, Any]:
        name = question["grid"]
        key = name, question["config"]["screening"]["fault_kind"]
        if key not in self._grids:
            grid = load_grids(Config(question["config"]))[name]
            if grid.screening_fingerprint != question["fingerprint"]:
                raise InputError(name, "the grid's files have changed since the dashboard started", "Restart it")
            self._grids[key] = grid, Details(grid.model, grid.settings.model_copy(update={"threads": 1}))
        grid, details = self._grids[key]
        state = grid.state(GridState.model_validate(question["state"]))
        if "role" in question:
            return details.of(state, question["role"], question["branch"], question["worst_fault"])
        suppositions, budget_s = self._suppositions(grid), question["budget_s"]
        try:
            if "what_if" in question:
                return suppositions.what_if(state, question["what_if"], budget_s)
            return suppositions.forecast(state, Forecast.decode(question["forecast"].encode()), budget_s)
        except InputError as error:
            return {"reason": error.cause, "unusable": True}


def serve(parent: Pipes) -> None:
    details = _GridDetails()
    while True:
        question = parent.receive()
        try:
            answer = json.dumps(details.answer(json.loads(question)), allow_nan=False)
        except InputError as error:
            answer = json.dumps({"reason": error.cause, "failed": True})
        except Exception as error:
            traceback.print_exc()
            answer = json.dumps({"reason": f"the computation broke with {type(error).__name__}", "failed": True})
        parent.send(answer.encode())
