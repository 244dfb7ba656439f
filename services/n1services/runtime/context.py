"""What a service is built from."""

from dataclasses import dataclass, field
from functools import cached_property

from prometheus_client import CollectorRegistry

from n1engine.errors import InputError
from n1engine.progress import Progress
from n1schemas.topics import ADVICE, FORECASTS
from n1services.config import Config
from n1services.config.sections.advice import AdviceSection
from n1services.config.sections.look_ahead import LookAheadSection
from n1services.grids import Grids, grid_sections
from n1services.runtime.layout import Layout
from n1services.runtime.logs import ProgressLog


@dataclass(frozen=True)
class Context:
    """One for each process, shared by its services."""

    config: Config
    registry: CollectorRegistry = field(default_factory=CollectorRegistry)
    compiling: Progress = field(default_factory=ProgressLog)  # hears of the engine's compilation
    waits_for_ac: bool = False  # whether a worker starts only once the AC kernels are compiled too

    @cached_property
    def grids(self) -> Grids:
        from n1services.grid_loading import load_grids  # here, since it brings SciPy, and the sinks need no grid

        return load_grids(self.config)

    @cached_property
    def advised(self) -> list[str]:
        """The grids for which advice is turned on."""
        names, grids = sorted(self.config.named(AdviceSection)), grid_sections(self.config)
        if unknown := [name for name in names if name not in grids]:
            place = self.config.place("advice", unknown[0])
            raise InputError(place, "there is no such grid", f"Name one of {', '.join(grids)}")
        return names

    @cached_property
    def layout(self) -> Layout:
        asked_for = {FORECASTS.name: self.config[LookAheadSection].enabled, ADVICE.name: bool(self.advised)}
        shards = {name: section.shards for name, section in grid_sections(self.config).items()}
        return Layout(shards, [topic for topic, is_on in asked_for.items() if is_on])
