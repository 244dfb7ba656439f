"""Keeps the advice process, and puts one question at a time to it."""

import json
import logging
import signal
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from n1schemas import GridState
from n1services.adviser.scope import Scope
from n1services.runtime.child_process import ChildLost, ChildProcess, quiet_env

log = logging.getLogger(__name__)
_MEMORY_SHARE = 0.75  # so that it is ended before any process that ranks
_START_S = 600.0


@dataclass(frozen=True)
class Question:
    """Asks for a plan under the id `new` or, without one, whether the plan `standing` holds in this state."""

    state: GridState
    standing: str
    new: str = ""


class Answer(BaseModel):
    """All is null where the search was abandoned."""

    holds: bool | None = None
    plan: dict[str, object] | None = None
    failure: str | None = None


class SearchProcess:
    """It starts at the first question. One thread may ask, while another calls the rest."""

    def __init__(self, niceness: int) -> None:
        self._niceness = niceness
        self.child: ChildProcess | None = None
        self._is_ready = self._is_closed = False

    @property
    def has_died(self) -> bool:
        return (child := self.child) is not None and not child.is_running()

    def ask(self, scope: Scope, question: Question) -> Answer:
        asked = {"state": question.state.model_dump(mode="json"), "standing": question.standing, "new": question.new}
        try:
            answer = self._running().ask(json.dumps(scope.for_search | asked).encode(), scope.options.timeout_s)
        except ChildLost as error:
            return Answer(failure=f"the advice process {error}")
        return Answer.model_validate_json(answer)

    def abandon(self) -> None:
        """Stop the search under way. Ending the process would lose its banks of trajectories."""
        if self.child and self._is_ready and hasattr(signal, "SIGUSR1"):
            self.child.process.send_signal(signal.SIGUSR1)

    def close(self) -> None:
        self._is_closed = True
        if self.child:
            self.child.end()

    def _running(self) -> ChildProcess:
        if self.child is None or self.has_died:
            self._is_ready = False
            script = Path(__file__).with_name("search_main.py")
            self.child = ChildProcess(script, quiet_env(), self._niceness, _MEMORY_SHARE)
            log.info("started the advice process", extra={"pid": self.child.process.pid})
            if self._is_closed:
                self.child.end()
            self.child.ask(None, _START_S)
            self._is_ready = True
        return self.child
