"""Starts the analyst's process, and puts one question at a time to it."""

import asyncio
import contextlib
import json
import logging
import os
import pickle
import sys
from pathlib import Path
from typing import Any

from n1engine import State
from n1services.grids import ServedGrid
from n1services.views.details import Role

log = logging.getLogger(__name__)
Subject = tuple[State, Role, str]
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PATIENCE_S = 900.0


class AnalystLink:
    def __init__(self, niceness: int) -> None:
        self._niceness = niceness
        self._told: set[str] = set()
        self.process: asyncio.subprocess.Process | None = None

    async def ask(self, grid: ServedGrid, subject: Subject | None) -> dict[str, Any]:
        """A branch's details or, without a subject, the grid's drawing. A failure is an answer with its `reason`."""
        try:
            process = self.process = self.process or await self._start()
            assert process.stdin and process.stdout
            model = None if grid.name in self._told else (grid.model, grid.settings)
            self._told.add(grid.name)
            async with asyncio.timeout(_PATIENCE_S):
                process.stdin.write(pickle.dumps((grid.name, model, subject)))
                await process.stdin.drain()
                return dict(json.loads(await process.stdout.readline()))
        except (OSError, ValueError) as error:
            log.warning("the process that computes details ended", extra={"grid": grid.name, "cause": repr(error)})
            await self.close()
            return {"reason": "the process that computes it ended; it will be tried again", "failed": True}

    async def close(self) -> None:
        process, self.process, self._told = self.process, None, set()
        if process:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.communicate(b"")

    async def _start(self) -> asyncio.subprocess.Process:
        # It needs no settings, which may hold secrets. -P keeps the working directory off its import path.
        env = {name: value for name, value in os.environ.items() if not name.startswith("N1_")} | _ONE_THREAD
        pipe = asyncio.subprocess.PIPE
        command = sys.executable, "-P", "-m", "n1services.dashboard.analyst"
        process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, env=env, limit=1 << 26)
        if hasattr(os, "setpriority"):
            own = os.getpriority(os.PRIO_PROCESS, 0)
            os.setpriority(os.PRIO_PROCESS, process.pid, min(19, own + self._niceness))
        with contextlib.suppress(OSError):  # where memory runs out, Linux should end this rather than a service
            await asyncio.to_thread(Path(f"/proc/{process.pid}/oom_score_adj").write_text, "1000")
        return process
