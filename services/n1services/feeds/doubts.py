"""The doubts about raw feeds that raise health alerts, in words. A sentence must not change while its cause stands."""

from collections.abc import Iterator, Sequence

import numpy as np

from n1engine.arrays import Flags, Ints
from n1engine.grid import Grid, State
from n1schemas.base import Doubt
from n1services.feeds.feed import Feed
from n1services.feeds.links import Trouble
from n1services.feeds.table import PointTable, Values

MOST_NAMED = 100
POWERS_AT_BUSES = ("injection_mw", "generation_mw", "load_mw", "angle_rad")
FLOWS = ("flow_mw", "flow_to_mw")
_MVAR_AT_BUSES = ("injection_mvar", "generation_mvar", "load_mvar")
_LOADINGS = ("flow_mvar", "flow_to_mvar", "flow_mva", "flow_to_mva", "current_mva", "current_to_mva")
_IN_A_SENTENCE = 5
_LEAST_ZEROS = 2
_NEAR_LIMIT = 0.75  # of a branch: loaded less, it stays within its limit down to a voltage of about 0.8 pu
_TROUBLES: dict[Trouble, tuple[str, str, str]] = {
    "down": ("telemetry", "The connection is reported as down", "Restore it"),
    "silent": ("telemetry", "There is no sign of life", "Check the RTU, its connection and the collector"),
    "behind": ("clock", "Values come with old times", "Check the sender's clock and time zone, and for a backlog"),
    "frozen": ("telemetry", "All analogues stand exactly still", "Check whether the collector repeats old values"),
}


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_IN_A_SENTENCE]) + (" and others" if len(names) > _IN_A_SENTENCE else "")


def of_feed(feed: Feed) -> Iterator[Doubt]:
    """Its links must have been judged."""
    for trouble, (subject, what, remedy) in _TROUBLES.items():
        if names := [link.name for link in feed.links if link.trouble == trouble][:MOST_NAMED]:
            links = [name for name in names if name]
            where = f"{_listed(links)} of the feed {feed.name}" if links == names else f"the feed {feed.name}"
            summary = f"{what} at {where}, so its values and statuses are unknown. {remedy}."
            yield Doubt(subject=subject, summary=summary, related=tuple(name or feed.name for name in names))
    if problems := feed.decoder.problems():
        yield Doubt(subject="telemetry", summary=f"Feed {feed.name}: {' '.join(problems)}", related=(feed.name,))


def of_zeros(table: PointTable, values: Values) -> list[Doubt]:
    """A collector that has lost its source may send zeros. They balance, and no link that reads 0 counts as frozen."""
    powers = values.value[table.measuring("injection_mw", "generation_mw", "load_mw", *FLOWS)]
    powers = powers[np.isfinite(powers)]
    if len(powers) < _LEAST_ZEROS or powers.any():
        return []
    summary = "Every power in the raw feeds reads exactly 0. Unless the grid is dead, check the collector."
    return [Doubt(subject="telemetry", summary=summary, related=tuple(feed.name for feed in table.feeds))]


def of_gap(detail: str) -> Doubt:
    summary = f"A switching may have been missed: {detail}. Have the raw feeds send every status and rating again."
    return Doubt(subject="history", summary=summary)


def of_lost_points(table: PointTable, lost: Ints) -> Doubt:
    tags = tuple(dict.fromkeys(table.names[at][1] for at in lost[:MOST_NAMED]))
    summary = f"A branch could be overloaded unseen, for want of a usable value of {_listed(tags)}. Check these points."
    return Doubt(subject="coverage", summary=summary, related=tags)


def lost_points(grid: Grid, table: PointTable, values: Values, rejected: Ints, state: State, unmeasured: Flags) -> Ints:
    """The points without a usable value for which no others stand in. However high the coverage, that is a hole."""
    branches, count = grid.branches, len(grid.buses.ids)
    lost = np.isnan(values.value) & (np.isfinite(values.time) | values.unheard)
    lost[rejected] = True
    lost &= ~values.cut_off  # their link has a doubt of its own

    def at_ends(flags: Flags) -> Flags:
        return np.bincount(np.concatenate([branches.from_bus[flags], branches.to_bus[flags]]), minlength=count) > 0

    def among(at: Ints, rows: Flags) -> Ints:
        return np.extract(lost[at] & rows[table.row[at]], at)

    unmeasured = unmeasured & np.isfinite(state.limit_mw)
    voltages, ratings = table.measuring("voltage_pu"), table.measuring("rating_mva")
    is_near = abs(state.flow_mw) > _NEAR_LIMIT * state.limit_mw
    # One that has aged, or has yet to come, only gives way to the grid file's.
    ratings = ratings[np.isfinite(values.time[ratings]) & ~values.stale[ratings]]
    exposed = at_ends(is_near) & (grid.flow_basis.kind == "ac")
    exposed[table.row[voltages[np.isfinite(values.value[voltages]) & ~lost[voltages]]]] = False
    found = [
        among(table.measuring(*FLOWS, *_LOADINGS), unmeasured),
        among(table.measuring(*POWERS_AT_BUSES, *_MVAR_AT_BUSES), at_ends(unmeasured)),
        among(voltages, exposed),
        among(ratings, is_near),
        ratings[lost[ratings] & np.isfinite(values.reported[ratings])],  # a lower one may have been lost or discarded
    ]
    return np.unique(np.concatenate(found))
