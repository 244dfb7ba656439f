from pathlib import Path
from typing import Any, ClassVar, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from n1engine.errors import InputError
from n1engine.fault_kinds import KindName
from n1engine.grid import GridOptions
from n1services.config.section import Section, beside_config

FILE_KEYS = {name for name, field in GridOptions.model_fields.items() if Path in get_args(field.annotation)}


class GridSection(Section, GridOptions):
    """One table for each grid. NAME is what messages call it."""

    key: ClassVar[str] = "grids"
    named: ClassVar[bool] = True

    source: str = Field(min_length=1, description="a grid file, or a built-in name such as ieee118")
    shards: int = Field(1, ge=1, le=256, description="into how many parts its faults are divided among the workers")
    budget_s: float = Field(
        2.0, gt=0, description="seconds for refining a state's risks, once its topology is prepared"
    )
    timeout_s: float = Field(
        20.0, gt=0, validate_default=True, description="seconds after which a shard without a result is not assessed"
    )
    screening: dict[str, Any] = Field({}, description="a table of keys of [screening] that differ for this grid")
    fault_kinds: tuple[KindName, ...] = Field(
        (), description="a list of kinds to rank and alert apart, in place of `fault_kind`"
    )
    kinds: dict[KindName, dict[str, Any]] = Field(
        {}, description="for any of `fault_kinds`, a table of keys of [screening] that differ for that kind"
    )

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

    @field_validator("fault_kinds", mode="before")
    @classmethod
    def _split_at_commas(cls, names: object) -> object:
        """A variable or a flag gives the list as text."""
        return [name.strip() for name in names.split(",")] if isinstance(names, str) else names

    @field_validator("kinds", mode="before")
    @classmethod
    def _hyphenate(cls, tables: object) -> object:
        """A variable's name cannot hold a hyphen."""
        return {name.replace("_", "-"): keys for name, keys in tables.items()} if isinstance(tables, dict) else tables

    @model_validator(mode="after")
    def _kinds_agree(self) -> Self:
        if twice := [name for name in self.fault_kinds if self.fault_kinds.count(name) > 1]:
            raise InputError("fault_kinds", f"{twice[0]} is listed twice", "List each kind once")
        if self.fault_kinds and "fault_kind" in self.screening:
            raise InputError("fault_kinds", "the grid's screening table has a fault_kind too", "Keep one of the two")
        for name, keys in self.kinds.items():
            if name not in self.fault_kinds:
                raise InputError("kinds", f"{name} is not among fault_kinds", "List it there, or remove its keys")
            if "fault_kind" in keys:
                raise InputError("kinds", f"the keys of {name} include fault_kind", "Remove that key")
        return self
