"""How a grid is read. Flags, file keys and documentation follow from these fields."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    FieldSerializationInfo,
    ValidationInfo,
    field_serializer,
    field_validator,
)

from n1engine.frames import Frame, as_frame

# Flags, keys and their messages know only paths. A DataFrame, which only Python can give, passes by their checks.
if TYPE_CHECKING:
    Table = Path | Frame
else:
    Table = Path
TABLES = "machines", "ratings", "faults", "monitored", "contingencies", "names"


class GridOptions(BaseModel):
    """Side tables and choices that complete a grid file. Each table is a path or a DataFrame."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    machines: Table | None = Field(
        default=None, description="PSS/E DYR file, or table with bus,id,mva,h_s,d_pu,xd_pu (without it, typical values)"
    )
    ratings: Table | None = Field(
        default=None,
        description="CSV or workbook with branch,normal_mva,emergency_mva,limit_factor; replaces the file's ratings",
    )
    rating: Literal["normal", "emergency"] = Field(default="normal", description="which rating is the limit")
    faults: Table | None = Field(
        default=None,
        description="CSV or workbook with branch and any of rate_per_year,duration,clearing,zero_ratio: faults by line",
    )
    monitored: Table | None = Field(
        default=None,
        description="PSS/E .mon file, or table with a column branch: the elements to monitor (every rated one)",
    )
    contingencies: Table | None = Field(
        default=None,
        description="PSS/E .con file, or table with a column branch: the lines to fault (every one in service)",
    )
    subsystems: Path | None = Field(default=None, description="PSS/E .sub file, for the subsystems that those two name")
    names: Table | None = Field(default=None, description="CSV or workbook with branch,name: names to show to people")
    flows: Literal["auto", "dc", "ac"] = Field(
        default="auto",
        description="auto: the file's AC solution when it is one, else DC; ac: solve the AC flow if the file has none",
    )
    slack: Literal["shared", "reference"] = Field(
        default="shared",
        description="who covers an island's mismatch: its running generators by output, or the reference bus",
    )
    frequency_hz: float | None = Field(
        default=None, ge=10, le=400, description="nominal frequency (the file's, else 60)"
    )

    @field_validator(*TABLES, mode="wrap")
    @classmethod
    def _keep_frame(cls, value: Any, as_path: Any, info: ValidationInfo) -> Any:
        return as_frame(value, str(info.field_name)) or as_path(value)

    @field_serializer(*TABLES)
    def _name_frame(self, value: Table | None, info: FieldSerializationInfo) -> Any:
        return str(value) if value and info.mode_is_json() else value
