from pydantic import Field

from n1services.config.section import Section


class AlertsSection(Section):
    """When alerts are cleared. The risks at which they are raised are `warning` and `emergency` under `[screening]`."""

    key = "alerts"

    off_delay_s: float = Field(2.0, ge=0, description="seconds for which a cause must be gone before its alert clears")
