from typing import Literal

from pydantic import Field

from n1services.config.section import Section


class LogSection(Section):
    """Logs, which go to standard error."""

    key = "log"

    level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="debug, info, warning or error; debug follows every state"
    )
    format: Literal["auto", "json", "text"] = Field("auto", description="json, text, or auto: text on a terminal")
