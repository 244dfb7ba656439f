"""The base of every table of the configuration file."""

from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Section(BaseModel):
    """A table. Its docstring and its fields' descriptions are its documentation."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    key: ClassVar[str]
    named: ClassVar[bool] = False  # written [key.NAME], any number of times


def beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ""), path.expanduser())


ConfigPath = Annotated[Path, AfterValidator(beside_config)]  # relative to the configuration file
