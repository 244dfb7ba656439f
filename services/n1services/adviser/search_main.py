"""The advice process, which searches for plans and checks them. Its questions and answers are JSON."""

import json
import signal
import traceback
from dataclasses import asdict
from pathlib import Path
from typing import Any

from n1engine import Advice, Adviser, InputError, Settings
from n1schemas import GridState
from n1services.config import Config
from n1services.grid_loading import load_grids
from n1services.runtime.child_process import Pipes

_MOST_PROBLEMS = 500


class _Abandoned(Exception):
    pass


class _GridSearch:
    def __init__(self, question: dict[str, Any]) -> None:
        name, self._options = question["grid"], question["options"]
        self._grid = load_grids(Config(question["config"]))[name]
        if self._grid.screening_fingerprint != question["fingerprint"]:
            raise InputError(name, "the grid's files have changed since the adviser started", "Restart it")
        self._kinds = [Settings(**keys | {"threads": 1}) for keys in question["kinds"]]
        self._adviser: Adviser | None = None
        self._controls_time: int | None = None
        self._plans: dict[str, Advice] = {}
        self.is_abandoned = False

    def answer(self, question: dict[str, Any]) -> dict[str, Any]:
        self.is_abandoned = False
        adviser, state = self._current_adviser(), self._grid.state(GridState.model_validate(question["state"]))
        standing = self._plans.get(question["standing"])
        if not question["new"]:
            return {"holds": standing is not None and adviser.mends(state, standing)}
        advice = adviser.advise(state)
        self._plans = ({question["standing"]: standing} if standing else {}) | {question["new"]: advice}
        plan = {name: getattr(advice, name) for name in ("status", "target", "total_mw", "shed_mw", "cost", "binding")}
        plan["notes"] = advice.notes
        plan["moves"] = [asdict(row) for row in advice.moves]
        plan["problems"] = [asdict(row) for row in advice.problems[:_MOST_PROBLEMS]]
        unwatched = len(advice.after.unmonitored)
        plan["assumptions"] = [
            *advice.assumptions,
            *[f"The plan may overload the unmonitored branches, which number {unwatched}."] * bool(unwatched),
        ]
        return {"plan": plan}

    def _current_adviser(self) -> Adviser:
        """A changed controls table ends the plans that were made with the old one."""
        path = self._options["controls"] and Path(self._options["controls"])
        changed = path.stat().st_mtime_ns if path and path.is_file() else None
        if self._adviser is None or changed != self._controls_time:
            self._adviser, self._plans, self._controls_time = None, {}, changed
            self._adviser = Adviser(self._grid.model, self._kinds, **self._options, progress=self._stop_if_abandoned)
        return self._adviser

    def _stop_if_abandoned(self, *_: object) -> None:
        if self.is_abandoned:
            raise _Abandoned


def serve(parent: Pipes) -> None:
    searches: dict[str, _GridSearch] = {}

    def abandon(*_: object) -> None:
        for search in searches.values():
            search.is_abandoned = True

    if hasattr(signal, "SIGUSR1"):
        signal.signal(signal.SIGUSR1, abandon)
    parent.send(b"ready")
    while True:
        question = json.loads(parent.receive())
        try:
            if question["grid"] not in searches:
                searches[question["grid"]] = _GridSearch(question)
            answer = json.dumps(searches[question["grid"]].answer(question), allow_nan=False)
        except _Abandoned:
            answer = "{}"
        except InputError as error:
            answer = json.dumps({"failure": str(error).rstrip(".")})
        except Exception as error:
            traceback.print_exc()
            answer = json.dumps({"failure": f"the search broke with {type(error).__name__}"})
        parent.send(answer.encode())
