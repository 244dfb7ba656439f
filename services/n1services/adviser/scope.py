"""What one grid's plans are to achieve, and with what."""

from typing import Any

from n1engine.errors import InputError
from n1engine.readers.controls import read_controls
from n1services.advice_aims import advised_kinds, aims
from n1services.config import Config
from n1services.config.sections.advice import AdviceSection
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.limits import LimitsSection
from n1services.fault_kinds import kinds_of
from n1services.grids import ServedGrid


class Scope:
    def __init__(self, grid: ServedGrid, config: Config) -> None:
        """Raises InputError for a table that no search could use."""
        options = config.named(AdviceSection)[grid.name]
        self.grid, self.options, self.alerts = grid, options, config[AlertsSection]
        served = {each.settings.fault_kind: each.settings for each in kinds_of(grid).values()}
        kinds = [served[name] for name in advised_kinds(config, grid.name, list(served))]
        warning = min(each.warning for each in kinds)
        if (options.target or 0) > warning:
            place, cause = config.place("advice", grid.name, "target"), "a plan that met it would leave alerts standing"
            raise InputError(place, cause, f"Give at most the warning level, {warning:g}")
        if options.controls:
            read_controls(grid.model, options.controls, options.minutes)
        self.verified_for = {
            "fault_kinds": [each.fault_kind for each in kinds],
            "in_ac": any(each.fault_physics == "ac" for each in kinds),
            "trips": options.trips,
        }
        table = grid.options.model_dump(mode="json", exclude_unset=True, exclude={"screening", "fault_kinds", "kinds"})
        asked = options.model_dump(mode="json", include={"controls", "minutes", "trips"})
        self.for_search: dict[str, Any] = {
            "grid": grid.name,
            "fingerprint": grid.screening_fingerprint,
            "config": {
                "grids": {grid.name: table},
                "screening": grid.settings.model_dump(mode="json"),
                "limits": config[LimitsSection].model_dump(mode="json"),
            },
            "kinds": [each.model_dump(mode="json") for each in kinds],
            "options": asked | aims(config, grid.name, kinds),
        }
