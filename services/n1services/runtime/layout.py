"""Which partition carries what. Every service derives the same layout from the configuration.

A grid of one shard is screened straight from its partition of the states topic. A grid of several has one partition
of the tasks topic for each. Workers share out both kinds as one consumer group.
"""

from collections.abc import Collection, Mapping

from n1schemas.topics import STATES, TASKS, TOPICS, Topic
from n1services.kafka.topics import TopicPlan


class Layout:
    def __init__(self, shards: Mapping[str, int], optional: Collection[str] = ()) -> None:
        """`optional` names the optional topics that the configuration asks for."""
        # Unsharded grids come first, so that round-robin assignment spreads those that are screened from states.
        self._grids = sorted(shards, key=lambda grid: (shards[grid] > 1, grid))
        self._tasks = [(grid, index) for grid in self._grids if shards[grid] > 1 for index in range(shards[grid])]
        self._shards, self._optional = dict(shards), optional

    def grid_partition(self, grid: str) -> int:
        """The grid's partition of the states, rankings and advice topics."""
        return self._grids.index(grid)

    def task_partition(self, grid: str, shard: int) -> int:
        return self._tasks.index((grid, shard))

    def work(self, topic: str, partition: int) -> tuple[str, int] | None:
        """The grid and shard that the owner of a partition screens."""
        if topic == TASKS.name:
            return self._tasks[partition] if partition < len(self._tasks) else None
        if partition < len(self._grids) and self._shards[self._grids[partition]] == 1:
            return self._grids[partition], 0
        return None

    def work_topics(self) -> tuple[str, ...]:
        return tuple(topic.name for topic in (STATES, TASKS) if self.work(topic.name, 0))

    def plans(self) -> list[TopicPlan]:
        grids = len(self._grids)
        needed = dict.fromkeys(("states", "results", "rankings", "advice"), grids) | {"tasks": max(1, len(self._tasks))}
        topics = [topic for topic in TOPICS if not topic.optional or topic.name in self._optional]
        return [plan(topic, needed.get(topic.name, 1)) for topic in topics]


def plan(topic: Topic, partitions: int = 1) -> TopicPlan:
    return TopicPlan(topic.name, partitions, {"retention.ms": str(topic.retention_hours * 3_600_000)})
