"""Whether branches and machines are in service, from their breakers as they are wired."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.grid import Grid
from n1services.feeds.table import PointTable, Values

_RUNNING, _STOPPED = 0.03, 0.01  # a machine's output, as a share of its MVA


@dataclass(frozen=True, eq=False)
class Statuses:
    """By branch or by machine."""

    in_service: Flags  # by the last reports, even in doubt; as held, where they do not say
    time: Floats  # of its breakers' newest report; 0 if there is none
    unusable: Flags  # it depends on a breaker whose last report is unusable, stale or contradicted
    unheard: Flags  # it depends on a breaker that may have moved unheard
    is_split: Flags  # it is open only if its breakers are in series, which the map does not say


def read_statuses(table: PointTable, values: Values, column: str, held: Flags) -> Statuses:
    """The breakers at one end are in parallel. The ends, and the breakers that have none, are in series."""
    at = table.measuring(column)
    rows, value, is_alone = table.row[at], values.value[at], table.end[at] < 0
    end = np.where(is_alone, -1 - at, table.end[at])
    _, first, group = np.unique(rows + 1j * end, return_index=True, return_inverse=True)

    def in_group(flags: Flags) -> Flags:
        return _any(group, flags, len(first))

    def in_element(flags: Flags) -> Flags:
        return _any(rows[first], flags, len(held))

    reported, has_reported = values.reported[at], np.isfinite(values.time[at])
    closed, opened = in_group(reported == 1), ~in_group(reported != 0)
    # A breaker that has never reported does not keep the others from closing the element.
    closes = in_element(closed) & ~in_element(~closed & in_group(has_reported))
    surely_open = ~in_group(value != 0)
    unknown = ~in_group(value == 1) & ~surely_open & ~in_element(surely_open)[rows[first]]
    unusable = has_reported & np.isnan(value) & (~values.unheard[at] | np.isnan(reported) | values.stale[at])
    time = np.zeros(len(held))
    np.maximum.at(time, rows, values.time[at])
    return Statuses(
        in_service=~in_element(opened) & (held | closes),
        time=time,
        unusable=in_element(unknown & in_group(unusable)),
        unheard=in_element(unknown & in_group(values.unheard[at])),
        is_split=in_element(opened & is_alone[first])
        & in_element(closed & is_alone[first])
        & ~in_element(opened & ~is_alone[first]),
    )


def machines_by_output(grid: Grid, table: PointTable, values: Values, said: Statuses) -> tuple[Flags, Flags]:
    """Which machines run, once meters have overruled the statuses in doubt; and which are suspect."""
    machines, buses, count = grid.machines, grid.buses, len(grid.buses.ids)
    generation, injection = table.measuring("generation_mw"), table.measuring("injection_mw")
    least_mw = np.full(count, np.nan)
    np.fmax.at(least_mw, table.row[injection], values.value[injection])
    output_mw = np.where(buses.load_mva.real == 0, least_mw, np.nan)  # beside a load, an injection only bounds it
    metered = np.bincount(table.row[generation], minlength=count) > 0
    output_mw = np.where(metered, sums(table.row[generation], values.value[generation], count), output_mw)
    least_mw = np.where(np.isnan(output_mw), least_mw, output_mw)

    doubted = said.unusable | said.unheard
    # Only where nothing else at its bus can be the source does output prove that this machine runs.
    may_run = said.in_service | doubted
    others = np.bincount(machines.bus[may_run], minlength=count)[machines.bus] - may_run
    is_alone = (others == 0) & ~buses.has_inverter[machines.bus] & (buses.load_mva.real >= 0)[machines.bus]
    runs = is_alone & (least_mw[machines.bus] > _RUNNING * machines.mva)
    is_condenser = grid.operation.machine_in_service & (abs(machines.output_mva.real) < _STOPPED * machines.mva)
    stands = ~is_condenser & (abs(output_mw[machines.bus]) < _STOPPED * machines.mva)
    contradicted = runs & ~said.in_service & (said.time > 0)
    return np.where(doubted, runs | (said.in_service & ~stands), said.in_service), doubted | contradicted


def _any(groups: Ints, flags: Flags, count: int) -> Flags:
    return np.bincount(groups[flags], minlength=count) > 0
