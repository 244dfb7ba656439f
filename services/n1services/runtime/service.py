"""A service is a state machine: records and a clock in, outputs out. It never touches Kafka or the time itself."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal, NamedTuple

from aiohttp import web

from n1schemas.base import Message


def utc(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


class Partition(NamedTuple):
    topic: str
    number: int


@dataclass(frozen=True, slots=True)
class Record:
    topic: str  # as the service named it in its Inputs
    partition: int
    offset: int
    time: float  # Kafka's timestamp, in seconds
    key: bytes | None
    value: bytes
    headers: Mapping[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Output:
    topic: str  # without the prefix
    key: str
    message: Message
    partition: int | None = None  # by key
    headers: Mapping[str, str] = field(default_factory=dict)
    # Stored in a checkpoint before it is sent, so that a crash can repeat it but neither lose nor alter it.
    write_ahead: bool = False


@dataclass(frozen=True)
class Gap:
    """History that the service should have known, and never will."""

    lost: Literal["records", "checkpoint"]
    detail: str  # a clause for the operator, such as "12 unread records of scada.status were deleted"
    partition: Partition | None = None  # of the lost records, with the topic as the service named it in its Inputs


@dataclass(frozen=True)
class Inputs:
    """What a service reads.

    sharing: `one` process of the service reads everything while others stand by, or they `share` the partitions,
    or `each` reads everything, outside any group.
    tail: on taking over a partition, read only this many of its last records. Without it, the service resumes where
    it stopped, or at `start` the first time.
    resumed: the topics to which `tail` does not apply.
    """

    topics: tuple[str, ...]  # without the prefix
    sharing: Literal["one", "share", "each"]
    tail: int | None = None
    resumed: tuple[str, ...] = ()
    start: Literal["earliest", "latest"] = "earliest"
    foreign_topics: tuple[str, ...] = ()  # other systems' topics, by their whole name; never created


Job = Callable[[], Any]


class Service:
    """The runtime calls these from one thread; only jobs run on others."""

    name: str
    inputs: Inputs
    keeps_checkpoints: ClassVar[bool] = False  # needs the sharing `one`
    # Set where going on without a checkpoint would mislead: the service stops, and this is what else to do first.
    needs_checkpoint: ClassVar[str] = ""

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        """Start afresh from the last checkpoint, on these partitions: after each connection and each rebalance."""

    def save(self) -> str:
        """All that `take_over` needs, given that every record handled so far will not be read again."""
        return ""

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        """Take one record, or raise a Refusal and change nothing.

        While `catching_up`, records date from before the take-over, and outputs about them may be out of date.
        """
        raise NotImplementedError

    def notice_gap(self, gap: Gap, now: float) -> None:
        """Told after `take_over`, and before any record that follows the gap on its partition.

        What `save` then returns is stored with the positions beyond the gap, so a successor is not told again. Holes
        left by compaction or transactions are no gaps, nor is the history before a first start or before a tail.
        """

    def tick(self, now: float) -> Iterable[Output]:
        """Called after each batch of records and about ten times a second, but not while catching up."""
        return ()

    def next_job(self, now: float) -> Job | None:
        """Slow work to run off the event loop. Asked for whenever none is running."""
        return None

    def next_background_job(self, now: float) -> Job | None:
        """The same for a second thread, so that neither sort of job waits for the other."""
        return None

    def finish_job(self, outcome: Any, now: float) -> Iterable[Output]:
        """Take what a job of either sort returned. A take-over may have come between."""
        return ()

    def unfinished(self) -> Mapping[Partition, int]:
        """The first offsets whose outputs are still to come. Commits stop short of them."""
        return {}

    def acknowledged(self, output: Output, now: float) -> None:
        """Kafka has stored the output."""

    def problem(self, now: float) -> str | None:
        """Why the process should be restarted, if it should."""
        return None

    def close(self) -> None:
        """The service has stopped for good. A job may still be running."""

    def routes(self) -> Iterable[web.AbstractRouteDef]:
        """HTTP routes beside the metrics and probes."""
        return ()
