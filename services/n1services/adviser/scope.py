"""What one grid's plans are to achieve, and with what."""

from typing import Any

from n1engine.errors import InputError
from n1engine.readers.controls import read_controls
from n1services.config import Config
from n1services.config.sections.advice import AdviceSection
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.limits import LimitsSection
from n1services.fault_kinds import kinds_of
from n1services.grids import ServedGrid

_LEAST_TARGET = 1e-4


class Scope:
    def __init__(self, grid: ServedGrid, config: Config) -> None:
        """Raises InputError for a table that no search could use."""
        options = config.named(AdviceSection)[grid.name]
        self.grid, self.options, self.alerts = grid, options, config[AlertsSection]
        served = kinds_of(grid)
        if unknown := [name for name in options.fault_kinds if name not in served]:
            place, cause = config.place("advice", grid.name, "fault_kinds"), f"the grid does not screen {unknown[0]}"
            raise InputError(place, cause, f"Choose from {', '.join(served)}, or add it to the grid's fault_kinds")
        kinds = [each.settings for name, each in served.items() if name in (options.fault_kinds or served)]
        warning = min(each.warning for each in kinds)
        if (options.target or 0) > warning:
            place, cause = config.place("advice", grid.name, "target"), "a plan that met it would leave alerts standing"
            raise InputError(place, cause, f"Give at most the warning level, {warning:g}")
        if options.controls:
            read_controls(grid.model, options.controls, options.minutes)
        # Nearer to the warning level or to a limit, the hysteresis would hold the alerts.
        target = options.target or max(warning * (1 - 2 * self.alerts.hysteresis), _LEAST_TARGET)
        aims = {"target": target, "headroom": min(2.5 * self.alerts.overload_hysteresis, 0.5)}
        self.verified_for = {
            "fault_kinds": [each.fault_kind for each in kinds],
            "in_ac": any(each.fault_physics == "ac" for each in kinds),
            "trips": options.trips,
        }
        table = grid.options.model_dump(mode="json", exclude_unset=True, exclude={"screening", "fault_kinds", "kinds"})
        self.for_search: dict[str, Any] = {
            "grid": grid.name,
            "fingerprint": grid.screening_fingerprint,
            "config": {
                "grids": {grid.name: table},
                "screening": grid.settings.model_dump(mode="json"),
                "limits": config[LimitsSection].model_dump(mode="json"),
            },
            "kinds": [each.model_dump(mode="json") for each in kinds],
            "options": options.model_dump(mode="json", include={"controls", "minutes", "trips"}) | aims,
        }
