"""What all messages share."""

from datetime import UTC, datetime
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field


def _in_utc(time: datetime) -> datetime:
    try:
        return time.astimezone(UTC)
    except OverflowError:
        raise ValueError("the time is out of range") from None


Time = Annotated[AwareDatetime, AfterValidator(_in_utc)]


class Part(BaseModel):
    """Immutable, and blind to fields that a later version may add."""

    model_config = ConfigDict(
        frozen=True,
        extra="ignore",
        allow_inf_nan=False,
        ser_json_inf_nan="strings",
        use_attribute_docstrings=True,
        serialize_by_alias=True,
    )


class Message(Part):
    """The value of one Kafka record. Each kind of message fixes `schema_`, which is `schema` in JSON."""

    schema_: str = Field(alias="schema")

    @classmethod
    def schema_name(cls) -> str:
        return str(cls.model_fields["schema_"].default)

    def encode(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def decode(cls, value: bytes) -> Self:
        """Raises pydantic's ValidationError, also where the `schema` field is absent."""
        message = cls.model_validate_json(value)
        if "schema_" not in message.model_fields_set:
            cls.model_validate({"schema": None})
        return message


class StateId(NamedTuple):
    """Orders the states of one grid: the greater is the newer."""

    epoch: int
    sequence: int


class RejectedPoint(Part):
    feed: str
    """The feed's name in the configuration."""
    tag: str
    """The point's tag in the point map."""


class Doubt(Part):
    """A reason why a state may not be the grid's present one."""

    subject: str
    """The health alert that it raises: telemetry, clock, history, topology or coverage. Releases may add others."""
    summary: str
    """What is wrong and what to do, for an operator."""
    related: tuple[str, ...] = ()
    """The links, points or elements concerned; at most 100."""


class AboutState(Message):
    """The fields that identify a state, repeated by every message that follows from it."""

    grid: str
    """The grid's name in the configuration."""
    epoch: int = Field(ge=0)
    """Grows each time an ingest process takes over. States are ordered by epoch, then sequence."""
    sequence: int = Field(ge=0)
    """Counts the grid's states within the epoch."""
    state_time: Time
    """The time of the newest measurement in the state."""
    received_time: Time
    """The Kafka timestamp of that measurement, from which latency is counted."""
    trigger: str
    """Why the state was emitted: first, switching, rating, flow (one crossed its limit, or moved by more than
    ingest.deadband), quality (coverage or a doubt changed) or age (ingest.max_age_s passed). Releases may add
    others."""
    age_s: float = Field(ge=0)
    """Seconds from received_time until the state was emitted. It grows while the feed is silent."""
    coverage: float = Field(ge=0, le=1)
    """The share of the branches in service whose flow is fixed by current measurements or by snapshots, and whose
    status is not suspect."""
    rejected_points: tuple[RejectedPoint, ...] = ()
    """The points that were left out as gross errors; at most 100."""
    suspect_branches: tuple[str, ...] = ()
    """The branches whose status is not known, or is contradicted by the measurements; at most 100."""
    unmeasured_branches: tuple[str, ...] = ()
    """The branches that `coverage` leaves out. Their flows rest on old measurements, so do not show them as safe."""
    suspect_machines: tuple[str, ...] = ()
    """The machines whose status is not known, or is contradicted by their output; at most 100."""
    doubts: tuple[Doubt, ...] = ()
    """Other reasons to doubt the state. Show nothing as safe while there is a doubt or a suspect status."""
    trace_id: str
    """32 hexadecimal digits that follow the measurement through to its alerts. They come from its W3C traceparent
    header, or else from its position in Kafka."""

    @property
    def state_id(self) -> StateId:
        return StateId(self.epoch, self.sequence)

    def about(self) -> dict[str, object]:
        """These fields alone, to pass on."""
        return {name: getattr(self, name) for name in AboutState.model_fields if name != "schema_"}
