"""What a study does besides screening. Flags follow from these fields."""

from pydantic import BaseModel, ConfigDict, Field

# A year's figures do not rest on rarer risks, and refining those would take ten times as long.
STUDY_DEFAULTS = {"floor": 1e-4}


class StudyOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    more_rating: float = Field(0.1, gt=0, le=5, description="the share by which a reinforcement raises a rating")
    faster_clearing: float = Field(0.2, gt=0, lt=1, description="the share by which one shortens a line's faults")
    leading: int = Field(
        10, ge=0, le=100, description="lines, and elements, that get a reinforcement, recovery time and sensitivity"
    )
    sensitivity: bool = Field(False, description="also halve and double the noise, the damping and the duration")
    resume: bool = Field(True, description="go on from where the same study was interrupted")
