"""The grids that a deployment serves, and their states as messages."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from n1engine.arrays import Flags
from n1engine.errors import InputError
from n1engine.grid import Grid, State
from n1engine.settings import Settings
from n1schemas import GridState
from n1services.config import Config
from n1services.config.sections.grids import GridSection
from n1services.runtime.refusal import Refusal


def digest(*parts: object) -> str:
    """32 hexadecimal digits that depend on the parts alone."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class ServedGrid:
    name: str
    model: Grid
    settings: Settings
    options: GridSection

    @cached_property
    def bus_rows(self) -> dict[str, int]:
        return _rows(self.model.buses.ids)

    @cached_property
    def branch_rows(self) -> dict[str, int]:
        return _rows(self.model.branches.ids)

    @cached_property
    def machine_rows(self) -> dict[str, int]:
        return _rows(self.model.machines.ids)

    @cached_property
    def fingerprint(self) -> str:
        """Equal wherever positions in a state mean the same."""
        return digest(self.model.buses.ids, self.model.branches.ids, self.model.machines.ids)

    @cached_property
    def screening_fingerprint(self) -> str:
        """Equal wherever the same risks are estimated. How hard a worker tries is its own affair."""
        branches, machines, settings = self.model.branches, self.model.machines, self.settings
        columns = (branches.reactance_pu, branches.tap, machines.mva, machines.h_s, machines.d_pu, machines.xd_pu)
        return digest(
            self.fingerprint,
            [[f"{value:.6g}" for value in column] for column in columns],
            branches.is_contingency.tolist(),
            None if branches.fault_rate_per_year is None else branches.fault_rate_per_year.tolist(),
            [str(law or settings.duration_law) for law in branches.duration],
            (settings.model, settings.fault_noise, settings.threshold, settings.horizon),
        )

    def columns(self, state: State) -> dict[str, Any]:
        """The fields of a GridState that hold the state itself."""
        return {
            "fingerprint": self.fingerprint,
            "branches_out": np.flatnonzero(~state.branch_in_service).tolist(),
            "machines_out": np.flatnonzero(~state.machine_in_service).tolist(),
            "voltage_pu": state.voltage_pu.tolist(),
            "flow_mw": state.flow_mw.tolist(),
            "limit_mw": [limit if math.isfinite(limit) else None for limit in state.limit_mw.tolist()],
        }

    def state(self, message: GridState) -> State:
        """The inverse of `columns`."""
        buses, branches, machines = map(len, (self.model.buses.ids, self.model.branches.ids, self.model.machines.ids))
        if (
            message.fingerprint != self.fingerprint
            or (len(message.voltage_pu), len(message.flow_mw), len(message.limit_mw)) != (buses, branches, branches)
            or not all(0 <= row < branches for row in message.branches_out)
            or not all(0 <= row < machines for row in message.machines_out)
        ):
            raise InputError(
                f"grid {self.name}", "the state was made from another grid model", "Give every service the same files"
            )
        return State(
            branch_in_service=_all_but(branches, message.branches_out),
            machine_in_service=_all_but(machines, message.machines_out),
            voltage_pu=np.array(message.voltage_pu),
            flow_mw=np.array(message.flow_mw),
            limit_mw=np.array(message.limit_mw, dtype=float),
        )


def _rows(ids: tuple[str, ...]) -> dict[str, int]:
    return {name: row for row, name in enumerate(ids)}


def _all_but(count: int, rows: list[int]) -> Flags:
    flags = np.ones(count, dtype=bool)
    flags[rows] = False
    return flags


class Grids(dict[str, ServedGrid]):
    """The served grids by name."""

    def require(self, name: str) -> ServedGrid:
        if name not in self:
            remedy = f"Name one of {', '.join(self)}, or add it to the configuration"
            raise Refusal("unknown_grid", "grid", f"{name[:80]!r} is not served here", remedy)
        return self[name]


def grid_sections(config: Config) -> dict[str, GridSection]:
    """The configured grids, in the order of their names."""
    sections = config.named(GridSection)
    if not sections:
        raise InputError(
            config.place("grids"), "no grid is configured", 'Give --config a file with [grids.NAME] and source = "FILE"'
        )
    return dict(sorted(sections.items()))
