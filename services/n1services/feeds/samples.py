"""What every decoder gives."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field

from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

# Bits of a sample's quality. The last says that its time is when a collector read it, not when it was measured.
GOOD, BAD_VALUE, BAD_TIME, COLLECTOR_TIME = 0, 1, 2, 4

# Tag, value, seconds since 1970 (None: the message has no time) and quality. A plain tuple, since there are many.
# A value that is text is a state word, which the point map may know, or else makes the point unusable.
Sample = tuple[str, float | str, float | None, int]


@dataclass(slots=True)
class Batch:
    """The points of one message."""

    samples: list[Sample] = field(default_factory=list)  # of mapped tags
    unmapped: list[str] = field(default_factory=list)
    # One for each point that could not be read. It is among the samples too, with BAD_VALUE, so that it turns unusable.
    refused: list[Refusal] = field(default_factory=list)
    # The good values of unmapped tags that are mapped ones written otherwise, under the mapped tag.
    misnamed: Sequence[tuple[str, float | str]] = ()
    # The good values of other unmapped points, each with the pieces of its tag: several, if a part of it is missing.
    strays: Sequence[tuple[tuple[str, ...], float | str]] = ()


class NoPoints(Refusal):
    """No point of the message has a tag."""

    strays: Sequence[tuple[tuple[str, ...], float | str]] = ()


class Decoder:
    # Says which unmapped tags are worth a place among the strays. Those that lack a part always are.
    resembles: Callable[[str], object] = bool

    def __init__(self, tags: Container[str]) -> None:
        self.tags = tags

    def decode(self, record: Record) -> Batch:
        """Raises a Refusal, and nothing else, if the message as a whole cannot be read."""
        raise NotImplementedError

    def problems(self) -> list[str]:
        """Standing troubles with the feed's configuration, as sentences for a health alert."""
        return []

    def save(self) -> list[str]:
        """What it has learnt from earlier messages."""
        return []

    def restore(self, saved: list[str]) -> None:
        """Forget everything but this."""
