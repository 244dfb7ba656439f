from pathlib import Path
from typing import Any, ClassVar, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from n1engine.grid import GridOptions
from n1services.config.section import Section, beside_config

FILE_KEYS = {name for name, field in GridOptions.model_fields.items() if Path in get_args(field.annotation)}


class GridSection(Section, GridOptions):
    """One table for each grid. NAME is what messages call it.

    The grid options of `n1 screen --help`, such as `machines` and `flows`, are keys here too.
    """

    key: ClassVar[str] = "grids"
    named: ClassVar[bool] = True

    source: str = Field(min_length=1, description="a grid file, or a built-in name such as ieee118")
    shards: int = Field(1, ge=1, le=256, description="the number of parts of its faults, which workers share out")
    budget_s: float = Field(2.0, gt=0, description="seconds after which a worker stops refining the risks of a state")
    timeout_s: float = Field(
        20.0, gt=0, validate_default=True, description="seconds after which a shard without a result is not assessed"
    )
    screening: dict[str, Any] = Field({}, description="a table of keys of [screening] that differ for this grid")

    @model_validator(mode="before")
    @classmethod
    def _files_are_beside_the_config(cls, values: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        return {
            key: beside_config(Path(value), info) if key in FILE_KEYS and isinstance(value, str) else value
            for key, value in values.items()
        }

    @field_validator("source")
    @classmethod
    def _source_is_too(cls, source: str, info: ValidationInfo) -> str:
        path = beside_config(Path(source), info)
        return str(path) if path.suffix or path.exists() else source

    @field_validator("timeout_s")
    @classmethod
    def _outlasts_the_budget(cls, timeout_s: float, info: ValidationInfo) -> float:
        if timeout_s <= info.data.get("budget_s", 0):
            raise ValueError("the timeout must be longer than budget_s")
        return timeout_s
