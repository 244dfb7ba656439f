"""A grid, its settings or a state with one thing changed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats
from n1engine.contingencies.shard import faulted_branches
from n1engine.grid.flows import active_limits, implied_ratings
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.ranking.study_report import Assumption
from n1engine.screening.prepared_state import fault_rates
from n1engine.settings import Settings


class Model(NamedTuple):
    grid: Grid
    settings: Settings


def scaled(model: Model, assumption: Assumption, factor: float) -> Model:
    """With this assumption multiplied for every line or machine, those with values of their own too."""
    grid, settings = model
    if assumption == "noise":
        return Model(grid, settings.model_copy(update={"noise": factor * settings.fault_noise}))
    if assumption == "damping":
        return Model(replace(grid, machines=replace(grid.machines, d_pu=factor * grid.machines.d_pu)), settings)

    usual = settings.duration_law if assumption == "duration" else settings.clearing_law
    own = tuple(law and law.scaled(factor) for law in getattr(grid.branches, assumption))
    branches = (
        replace(grid.branches, duration=own) if assumption == "duration" else replace(grid.branches, clearing=own)
    )
    return Model(replace(grid, branches=branches), settings.model_copy(update={assumption: str(usual.scaled(factor))}))


def uprated(grid: Grid, state: State, rows: Sequence[int], factor: float) -> State:
    """With these branches' ratings multiplied. Their impedances stay the same."""
    limit_mw = state.limit_mw.copy()
    limit_mw[rows] = active_limits(grid, factor * implied_ratings(grid, state), state.voltage_pu, state.flow_mvar)[rows]
    return replace(state, limit_mw=limit_mw)


def with_parallel(grid: Grid, element: int) -> tuple[int, ...]:
    """This branch row, and then those of the other monitored circuits between its buses."""
    branches = grid.branches
    ends = branches.from_bus[element], branches.to_bus[element]
    is_parallel = np.isin(branches.from_bus, ends) & np.isin(branches.to_bus, ends)
    rows = np.flatnonzero(is_parallel & branches.can_trip & branches.is_monitored).tolist()
    return element, *(each for each in rows if each != element)


def fault_shares(grid: Grid, settings: Settings, state: State) -> Floats:
    """By branch, the chance that the next fault strikes it."""
    rates = fault_rates(grid, settings)
    weight = (faulted_branches(grid, settings.kind) & state.branch_in_service) * (1.0 if rates is None else rates)
    return np.asarray(weight / weight.sum())
