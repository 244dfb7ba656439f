"""What a service is built from."""

from dataclasses import dataclass, field
from functools import cached_property

from prometheus_client import CollectorRegistry

from n1services.config import Config
from n1services.grids import Grids, load_grids
from n1services.runtime.layout import Layout


@dataclass(frozen=True)
class Context:
    """One for each process, shared by its services."""

    config: Config
    registry: CollectorRegistry = field(default_factory=CollectorRegistry)

    @cached_property
    def grids(self) -> Grids:
        return load_grids(self.config)

    @cached_property
    def layout(self) -> Layout:
        return Layout({name: grid.options.shards for name, grid in self.grids.items()})
