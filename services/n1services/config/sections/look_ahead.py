from pydantic import Field

from n1services.config.section import Section


class LookAheadSection(Section):
    """The screening of [forecasts](messages.md#forecasts)."""

    key = "look_ahead"

    enabled: bool = Field(False, description="whether to create and read the topic of forecasts")
    hours: int = Field(12, ge=1, le=48, description="the hours that are screened and shown, the present one included")
    budget_s: float = Field(30.0, gt=0, le=600, description="the most seconds for one forecast and kind of fault")
    refresh_s: float = Field(
        300.0, gt=0, description="seconds after which a forecast is screened again with the present values"
    )
