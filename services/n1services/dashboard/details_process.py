"""Starts the process that computes details, and puts one question at a time to it."""

import asyncio
import json
import logging
from pathlib import Path
from typing import Any

from n1schemas import GridState
from n1services.config import Config
from n1services.config.sections.dashboard import DashboardSection
from n1services.config.sections.limits import LimitsSection
from n1services.grids import ServedGrid
from n1services.runtime.child_process import ChildLost, ChildProcess, quiet_env
from n1services.views.roles import Role

log = logging.getLogger(__name__)
Subject = tuple[GridState, Role, str, str | None]  # with the branch and, for an element, its worst fault
_PATIENCE_S = 900.0
_MEMORY_SHARE = 0.8  # so that it is ended before a worker's compute process, which may share the container


class DetailsProcess:
    """It runs at a low priority, so that details never delay alerts."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._child: ChildProcess | None = None

    async def ask(self, grid: ServedGrid, subject: Subject) -> dict[str, Any]:
        """A branch's details."""
        state, role, branch, worst_fault = subject
        about = {"state": state.model_dump(mode="json"), "role": role, "branch": branch, "worst_fault": worst_fault}
        return await self.put(grid, about)

    async def put(self, grid: ServedGrid, about: dict[str, Any]) -> dict[str, Any]:
        """Any question that details_main knows. A failure is an answer with its `reason`."""
        try:
            child = self._child = self._child or self._start()
            question = json.dumps(self._question(grid, about)).encode()
            return dict(json.loads(await asyncio.to_thread(child.ask, question, _PATIENCE_S)))
        except ChildLost as error:
            log.warning("the process that computes details ended", extra={"grid": grid.name, "cause": str(error)})
            self.close()
            return {"reason": "the process that computes it ended; it will be tried again", "failed": True}

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.process.kill()  # without waiting, which would hold up the event loop

    def _question(self, grid: ServedGrid, about: dict[str, Any]) -> dict[str, Any]:
        """The process is told of the one kind of fault that `grid` has the settings of."""
        options = grid.options.model_dump(
            mode="json", exclude_unset=True, exclude={"screening", "fault_kinds", "kinds"}
        )
        tables = {
            "grids": {grid.name: options},
            "screening": grid.settings.model_dump(mode="json"),
            "limits": self._config[LimitsSection].model_dump(mode="json"),
        }
        return {"grid": grid.name, "fingerprint": grid.screening_fingerprint, "config": tables, **about}

    def _start(self) -> ChildProcess:
        script = Path(__file__).with_name("details_main.py")
        return ChildProcess(script, quiet_env(), self._config[DashboardSection].niceness, _MEMORY_SHARE)
