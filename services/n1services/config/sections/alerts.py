from pydantic import Field

from n1services.config.section import Section


class AlertsSection(Section):
    """When [alerts](alarms.md) are raised and cleared. Their levels are set under `[screening]`."""

    key = "alerts"

    on_delay_s: float = Field(1.0, ge=0, description="seconds for which a clear warning must last before it is raised")
    marginal_on_delay_s: float = Field(5.0, ge=0, description="the same for a risk within its error of a threshold")
    off_delay_s: float = Field(2.0, ge=0, description="seconds for which a cause must be gone before its alert clears")
    marginal_off_delay_s: float = Field(
        30.0, ge=0, description="the same for a value that is only just low enough to clear"
    )
    renewal_delay_s: float = Field(
        30.0, ge=0, description="seconds for which faults may wait for their AC trajectories without a health alert"
    )
    hysteresis: float = Field(
        0.2, ge=0, le=0.45, description="the share of a threshold by which a risk must fall below it to leave its level"
    )
    overload_hysteresis: float = Field(
        0.01, ge=0, le=0.2, description="the share of a limit by which a flow must fall below it to end an overload"
    )
    flood_above: int = Field(10, ge=0, description="more alerts than this in a grid are a flood; 0 for no limit")
    flood_top: int = Field(3, ge=1, description="how many faults, and how many elements, are still raised in a flood")
    stale_after_s: float = Field(60.0, gt=0, description="seconds without a new measurement that make a feed stale")
    min_coverage: float = Field(0.8, ge=0, le=1, description="the coverage below which a grid counts as not assessed")
    heartbeat_s: float = Field(
        10.0, ge=0.1, le=600, description="seconds between heartbeats; each expires after three times this"
    )
    longest_shelf_days: float = Field(30.0, gt=0, le=365, description="the most days ahead at which a shelf may end")
