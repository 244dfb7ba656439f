"""The process in which what-ifs and forecasts take turns, and what they both ask of the present state."""

import asyncio
from typing import Any

from n1schemas import GridState
from n1services.config import Config
from n1services.dashboard.details_process import DetailsProcess
from n1services.grids import ServedGrid, digest

_IDLE_S = 600.0


class SuppositionProcess:
    """A second details process, so that curves and suppositions do not wait for each other. It ends when idle."""

    def __init__(self, config: Config) -> None:
        self._process, self._turn = DetailsProcess(config), asyncio.Lock()
        self._idle: asyncio.TimerHandle | None = None

    async def ask(self, grid: ServedGrid, state: GridState, about: dict[str, Any]) -> dict[str, Any]:
        """A failure is an answer with its `reason`."""
        async with self._turn:
            if self._idle:
                self._idle.cancel()
            try:
                answer = await self._process.put(grid, {"state": state.model_dump(mode="json"), **about})
            except asyncio.CancelledError:
                self._process.close()  # or the next question would wait for this one
                raise
            self._idle = asyncio.get_running_loop().call_later(_IDLE_S, self._process.close)
            return answer

    def close(self) -> None:
        self._process.close()


def switching_of(state: GridState | None) -> str | None:
    """Equal for states with the same statuses and ratings."""
    if state is None:
        return None
    return digest(state.branches_out, state.machines_out, state.operation and state.operation.rating_mva)
