from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from n1services.config.section import ConfigPath, Section

Format = Literal[
    "json", "telegraf", "sogno", "fledgepower", "gridappsd", "villas", "openpdc-binary", "openpdc-text", "c37118"
]


class FeedSection(Section):
    """One table for each [feed](feeds.md). Keys marked JSON describe [your own messages](formats.md#your-own-json)."""

    key = "feeds"
    named = True

    topic: str = Field(pattern=r"^[A-Za-z0-9._-]{1,249}$", description="the topic's whole name: letters, digits, ._-")
    map: ConfigPath = Field(description="the point map, as CSV or a workbook")
    format: Format = Field(
        "json",
        description="json, telegraf, sogno, fledgepower, gridappsd, villas, openpdc-binary, openpdc-text or c37118",
    )
    grid: str | None = Field(None, description="the grid that it measures (the only one)")
    stale_s: float = Field(30.0, gt=0, description="seconds after which an analogue value is no longer used")
    on_change: bool = Field(
        False, description="whether analogues are sent only on change, and so last as long as their link"
    )
    link_timeout_s: float | None = Field(
        None,
        gt=0,
        description="seconds without a sign of life after which a link is silent (`stale_s`; at least 30 for scanned "
        "analogues without a heartbeat)",
    )
    status_grace_s: float = Field(30.0, ge=0, description="seconds for which a mapped point may not yet have reported")
    frozen_s: float | None = Field(
        None,
        ge=0,
        description="seconds for which all of a link's analogues may stand still; 0 for no limit (180, or 900 with "
        "`on_change`)",
    )
    placeholders: tuple[float, ...] | None = Field(
        None, description="a list of raw values that mean no value (-9999, 32767 and the like)"
    )
    accuracy: float = Field(0.01, ge=1e-4, le=1, description="the standard deviation of a power, as a share of it")
    angle_accuracy_deg: float = Field(0.1, ge=1e-3, le=30, description="the standard deviation of an angle")
    timezone: str | None = Field(None, description="the zone of local times, such as Europe/Oslo")
    points: tuple[str, ...] | None = Field(None, description="JSON: paths to the points; the first that fits is used")
    tag: str | None = Field(None, description="JSON: a point's tag, with paths in braces")
    value: str | None = Field(None, description="JSON: the path to a point's value")
    time: str | None = Field(None, description="JSON: the path to its time; empty for Kafka's timestamp")
    bad: tuple[str, ...] | None = Field(
        None, description="JSON: paths to flags that, when set, mark the value as unusable"
    )
    bad_time: tuple[str, ...] | None = Field(None, description="JSON: the same for its time")
    quality: str | None = Field(None, description="JSON: the path to a quality code")
    good: tuple[str, ...] | None = Field(None, description="JSON: a list of the quality codes of usable values")

    @field_validator("points", "bad", "bad_time", "good", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [
            each if isinstance(each, dict) else str(each) for each in (value if isinstance(value, list) else [value])
        ]

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("there is no such time zone") from None
        return name
