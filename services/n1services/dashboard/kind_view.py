"""All that the dashboard knows of one kind of fault on one grid."""

from n1schemas import Ranking
from n1services.dashboard.history import History
from n1services.grids import ServedGrid


class KindView:
    def __init__(self, grid: ServedGrid, history_s: float) -> None:
        """`grid` has this kind's settings."""
        self.grid, self.name, self.history = grid, grid.settings.fault_kind, History(grid, history_s)
        self.ranking: Ranking | None = None
        self.ranking_id = ""
        self.latency_s: float | None = None
        self._json: str | None = None
        self._revision = 0

    def see(self, ranking: Ranking, published: float) -> None:
        """A state may be ranked again as its AC trajectories improve, and the later ranking stands."""
        if self.ranking and ranking.state_id < self.ranking.state_id:
            return
        if self.ranking and ranking.state_id == self.ranking.state_id:
            self._revision += 1
        else:
            # The clock prompts a state of the trigger "age", so the wait before it is no latency.
            waited_s = ranking.age_s if ranking.trigger == "age" else 0
            self._revision, self.latency_s = 0, max(0.0, published - ranking.received_time.timestamp() - waited_s)
        self.ranking, self._json = ranking, None
        parts = self.grid.name, self.name, ranking.epoch, ranking.sequence, self._revision, published
        self.ranking_id = "/".join(map(str, parts))
        self.history.add(ranking)

    def ranking_json(self) -> str:
        """Written once for all viewers."""
        if self._json is None:
            self._json = self.ranking.model_dump_json() if self.ranking else "null"
        return self._json

    def age_s(self, now: float) -> float | None:
        """By the older of the measurement's own time and its arrival, so that a source's fast clock hides nothing."""
        ranking = self.ranking
        return max(0.0, now - min(ranking.state_time, ranking.received_time).timestamp()) if ranking else None

    def worst_fault(self, element: str) -> str | None:
        rows = self.ranking.elements if self.ranking else ()
        return next((getattr(row, "worst_fault", None) for row in rows if row.id == element), None)
