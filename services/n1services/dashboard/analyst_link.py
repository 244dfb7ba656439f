"""Starts the analyst's process, and puts one question at a time to it."""

import asyncio
import contextlib
import json
import logging
import os
import re
import sys
from functools import partial
from pathlib import Path
from typing import Any

from n1schemas import GridState
from n1services.config import Config
from n1services.config.sections.dashboard import DashboardSection
from n1services.config.sections.limits import LimitsSection
from n1services.grids import ServedGrid
from n1services.runtime.memory_guard import guard
from n1services.views.roles import Role

log = logging.getLogger(__name__)
Subject = tuple[GridState, Role, str]
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Any other variable may hold a secret.
_PASSED_ON = re.compile(
    r"PATH|HOME|LANG|LC_.*|TMPDIR|XDG_CACHE_HOME|N1_CACHE_DIR|NUMBA_.*|PYTHON.*|(DY)?LD_LIBRARY_PATH"
    r"|SYSTEMROOT|TEMP|USERPROFILE|LOCALAPPDATA"
)
_PATIENCE_S = 900.0


class AnalystLink:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.process: asyncio.subprocess.Process | None = None

    async def ask(self, grid: ServedGrid, subject: Subject) -> dict[str, Any]:
        """A branch's details. A failure is an answer with its `reason`."""
        try:
            process = self.process = self.process or await self._start()
            assert process.stdin and process.stdout
            async with asyncio.timeout(_PATIENCE_S):
                process.stdin.write(json.dumps(self._question(grid, subject)).encode() + b"\n")
                await process.stdin.drain()
                return dict(json.loads(await process.stdout.readline()))
        except (OSError, ValueError) as error:
            log.warning("the process that computes details ended", extra={"grid": grid.name, "cause": repr(error)})
            await self.close()
            return {"reason": "the process that computes it ended; it will be tried again", "failed": True}

    async def close(self) -> None:
        process, self.process = self.process, None
        if process:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.communicate(b"")

    def _question(self, grid: ServedGrid, subject: Subject) -> dict[str, Any]:
        tables = {
            "grids": {grid.name: grid.options.model_dump(mode="json", exclude_unset=True)},
            "screening": grid.settings.model_dump(mode="json"),
            "limits": self._config[LimitsSection].model_dump(mode="json"),
        }
        state, role, branch = subject
        about = {"state": state.model_dump(mode="json"), "role": role, "branch": branch}
        return {"grid": grid.name, "fingerprint": grid.screening_fingerprint, "config": tables, **about}

    async def _start(self) -> asyncio.subprocess.Process:
        env = {name: value for name, value in os.environ.items() if _PASSED_ON.fullmatch(name)} | _ONE_THREAD
        pipe = asyncio.subprocess.PIPE
        command = (
            sys.executable,
            "-P",
            "-m",
            "n1services.dashboard.analyst",
        )  # -P: import nothing from the working folder
        process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, env=env, limit=1 << 26)
        if hasattr(os, "setpriority"):
            own = os.getpriority(os.PRIO_PROCESS, 0)
            os.setpriority(os.PRIO_PROCESS, process.pid, min(19, own + self._config[DashboardSection].niceness))
        with contextlib.suppress(OSError):  # where memory runs out, Linux should end this rather than a service
            await asyncio.to_thread(Path(f"/proc/{process.pid}/oom_score_adj").write_text, "1000")
        loop = asyncio.get_running_loop()

        def end() -> None:
            if process.returncode is None:
                process.kill()

        # Sooner than a worker's, which may share the container.
        guard(lambda: process.returncode is None, partial(loop.call_soon_threadsafe, end), share=0.8)
        return process
