"""What snapshots have left unknown about a grid, and how its states say so.

A snapshot vouches for the values that it does not name, with these exceptions. Coverage is 0:
- until some snapshot has given a bus's power, unless this one gives flows;
- while a bus's power is older than `ingest.max_power_age_s`, or was refused or may have been lost;
- while an unknown id seems to stand for a bus, or a new grid file lacks a bus whose power had been given.

A status is suspect until it comes again if it may have been lost, or if a refused, late or misnamed one contradicts it.
An unknown branch is itself listed as suspect for ten minutes. If it is out of service and resembles none of ours, it
stays so until it is sent as in service, or every branch in service has been named again. A machine that goes out of
service under an unknown id is treated likewise.
"""

import logging
from collections.abc import Iterable, Mapping, Set
from typing import Any

from n1schemas.base import Doubt
from n1services.grids import ServedGrid
from n1services.ingest.measured import STATUSES, Awaited, Cause, Latest, Measured, rows_of
from n1services.ingest.update import Quantity, Values

log = logging.getLogger(__name__)
_MOST_NAMED = 100
_MISNAMED_S = 600.0  # a status may be sent only once, and must not be forgotten with the next snapshot
_REVIEW_INTERVAL_S = 1.0
_REFUSED_FOR_S = 5.0  # one bad snapshot among sound ones is no outage
_CONFIRM = 'or check them and send a snapshot with "confirms_held": true.'
_NO_POWER = Doubt(
    subject="coverage",
    summary="No snapshot has given the buses' powers, so the grid file's are screened. Check the state estimator.",
)


class Doubts:
    """`watched` has the statuses and ratings that raw feeds report, and so vouch for. It is None without raw feeds."""

    def __init__(
        self,
        grid: ServedGrid,
        measured: Measured,
        watched: Mapping[Quantity, Set[str]] | None,
        max_power_age_s: float | None,
    ) -> None:
        self._grid, self._measured, self._rows = grid, measured, rows_of(grid)
        self._is_fused, self._watched = watched is not None, watched or {}
        self._max_power_age_s = None if self._is_fused else max_power_age_s
        # Beside raw feeds, a snapshot's powers last only for a while, so none need be awaited.
        self._analogues: list[Quantity] = ["rating_mva"] if self._is_fused else ["rating_mva", "injection_mw"]
        self._old_powers: Doubt | None = None
        self._reviewed = float("-inf")
        self._told: tuple[list[Doubt], dict[Quantity, list[str]]] | None = None  # of what is awaited
        for cause, awaited in list(measured.awaited.items()):
            del measured.awaited[cause]
            self.expect(cause, {key: self._in_this_file(key, ids) for key, ids in awaited.ids.items()}, awaited.detail)

    def expect(self, cause: Cause, ids: Mapping[Quantity, Set[str]], detail: str = "") -> None:
        """Take these values for unknown until they are heard again."""
        for key, names in ids.items():
            if unwatched := names - self._watched.get(key, set()):
                awaited = self._measured.awaited.setdefault(cause, Awaited())
                awaited.ids.setdefault(key, set()).update(unwatched)
                awaited.detail, self._told = detail, None

    def notice_gap(self, detail: str) -> None:
        """A lost snapshot may have switched any branch, and changed whatever else snapshots are known to set."""
        keys: list[Quantity] = ["machine_in_service", *self._analogues]
        ids: dict[Quantity, Set[str]] = {key: self._measured.points.get(key, {}).keys() for key in keys}
        self.expect("gap", ids | {"branch_in_service": self._grid.branch_rows.keys()}, detail)

    def notice_unmatched(self, lost: list[str], unknown: Mapping[Quantity, Set[str]]) -> None:
        self.expect("grid file", unknown, _some(lost))

    def notice_refused(self, ids: Mapping[Quantity, Set[str]], reason: str, now: float) -> None:
        self.expect("discarded", {key: ids[key] for key in STATUSES.values() if key in ids})
        measured = self._measured
        for key in ids.keys() & self._analogues:
            if not measured.refused:
                measured.refused, measured.refused_at = Awaited(detail=reason), now
            measured.refused.ids.setdefault(key, set()).update(ids[key])

    def expect_refused(self, now: float) -> None:
        """Doubt the refused powers and ratings that no snapshot has made up for in time."""
        measured = self._measured
        if (refused := measured.refused) and not 0 <= now - measured.refused_at < _REFUSED_FOR_S:
            self.expect(
                "refused", {key: ids & self._rows[key].keys() for key, ids in refused.ids.items()}, refused.detail
            )
            measured.refused = None

    @property
    def awaits_any(self) -> bool:
        return bool(self._measured.awaited or self._measured.refused)

    def hear(self, values: Mapping[Quantity, Iterable[str]]) -> None:
        if self._measured.refused:
            self._measured.refused.hear(values)
        for cause, awaited in list(self._measured.awaited.items()):
            if awaited.hear(values):
                self._told = None
            if not awaited:
                del self._measured.awaited[cause]

    def withdraw_discarded(self, branches: Iterable[str]) -> None:
        if (awaited := self._measured.awaited.get("discarded")) and awaited.hear({"branch_in_service": branches}):
            self._told = None

    def confirm(self) -> None:
        self._measured.refused = None
        if self._measured.awaited:
            log.warning("a snapshot has confirmed the held values", extra={"grid": self._grid.name})
            self._measured.awaited.clear()

    def note_misnamed(self, branches: Iterable[str], received: float) -> None:
        """A branch that a snapshot misnames may have been switched without our knowing."""
        misnamed = self._measured.unknown_branches
        for name in branches:
            if name in misnamed or len(misnamed) < _MOST_NAMED:
                misnamed[name] = received

    def note_unknown_trip(self, key: Quantity, name: str, candidates: Set[str]) -> None:
        """The id is suspect until every status that it may stand for has been heard again."""
        names = self._unknown_trips().get(key, [])
        self.expect("unknown trip", {key: candidates})
        self._measured.unknown_trips[key] = list(_joined(names, [name]))

    def withdraw_unknown_trips(self, key: Quantity, in_service: Set[str]) -> None:
        measured = self._measured
        if names := measured.unknown_trips.get(key):
            measured.unknown_trips[key] = left = [name for name in names if name not in in_service]
            if not left and len(names) < _MOST_NAMED and (awaited := measured.awaited.get("unknown trip")):
                awaited.ids.pop(key, None)

    def note_misnamed_buses(self, buses: Set[str]) -> None:
        """In place of those that the last snapshot with unknown buses left out."""
        if self._measured.awaited.pop("misnamed", None):
            self._told = None
        self.expect("misnamed", {"injection_mw": buses})

    def review(self, now: float, sent: Values | None = None) -> None:
        """Look at the powers' age, if that is due or new ones have been `sent`."""
        if self._max_power_age_s is None or (measured := self._measured).latest is None:
            return
        if 0 <= now - self._reviewed < _REVIEW_INTERVAL_S and not (sent and self._old_powers):
            return
        self._reviewed, oldest = now, now - self._max_power_age_s
        old = [bus for bus, (_, order) in measured.points.get("injection_mw", {}).items() if order < oldest]
        self._old_powers = None
        if old or measured.latest.order < oldest:
            where = f" at bus {_some(old)}" if old else ""
            what = f"No snapshot has given the power{where} for {self._max_power_age_s:g} s."
            summary = f"{what} Check the state estimator and its clock."
            self._old_powers = Doubt(subject="coverage", summary=summary, related=tuple(old[:_MOST_NAMED]))

    def added_to(self, latest: Latest, clock: Doubt | None) -> Latest:
        measured, powers = self._measured, self._about_powers()
        if not (measured.awaited or measured.unknown_branches or powers or clock):
            return latest
        misnamed = {name: at for name, at in measured.unknown_branches.items() if latest.received - at < _MISNAMED_S}
        measured.unknown_branches = misnamed
        doubts, unknown = self._about_awaited() if measured.awaited else ([], {})
        trips = self._unknown_trips()
        suspects = {key: (*trips.get(key, ()), *unknown.get(key, ())) for key in STATUSES.values()}
        change: dict[str, Any] = {
            "suspect_branches": _joined(latest.suspect_branches, misnamed, suspects["branch_in_service"]),
            "suspect_machines": _joined(latest.suspect_machines, suspects["machine_in_service"]),
            "doubts": (*latest.doubts, *doubts, *(each for each in (powers, clock) if each)),
        }
        branches = self._grid.model.branches.ids
        awaited = [each.ids for cause, each in measured.awaited.items() if cause != "unknown trip"]
        if powers or any(ids.get("injection_mw") for ids in awaited):
            change |= {"coverage": 0.0, "unmeasured_branches": branches}
        elif unheard := max((len(ids.get("branch_in_service", ())) for ids in awaited), default=0):
            change["coverage"] = min(latest.coverage, (len(branches) - unheard) / len(branches))
        return latest.model_copy(update=change)

    def _unknown_trips(self) -> dict[Quantity, list[str]]:
        awaited = self._measured.awaited.get("unknown trip")
        return {key: names for key, names in self._measured.unknown_trips.items() if awaited and awaited.ids.get(key)}

    def _about_powers(self) -> Doubt | None:
        measured = self._measured
        if self._is_fused:  # the fusion's coverage says it
            return None
        if measured.lost_bus:
            what = f"The grid file has changed, and lacks bus {measured.lost_bus}, whose power a snapshot had given."
            return Doubt(subject="coverage", summary=f"{what} Have every bus's power sent, under the new file's ids.")
        return self._old_powers if measured.points.get("injection_mw") or measured.flows_mw else _NO_POWER

    def _about_awaited(self) -> tuple[list[Doubt], dict[Quantity, list[str]]]:
        """The doubts, and the first of the elements whose status is unknown."""
        if self._told is None:
            doubts: list[Doubt] = []
            unknown: dict[Quantity, list[str]] = {key: [] for key in STATUSES.values()}
            for cause, awaited in sorted(self._measured.awaited.items(), key=lambda item: item[0] == "gap"):
                if cause == "unknown trip":  # its own id stands for them
                    continue
                first = {
                    key: sorted(ids, key=self._rows[key].__getitem__)[:_MOST_NAMED] for key, ids in awaited.ids.items()
                }
                for key, names in unknown.items():
                    names += first.get(key, ())
                if cause != "discarded":
                    doubts.append(_doubt(cause, awaited.detail, first))
            self._told = doubts, unknown
        return self._told

    def _in_this_file(self, key: Quantity, ids: set[str]) -> Set[str]:
        """If an awaited status has lost its id, any may be the one."""
        rows = self._rows[key].keys()
        return rows if key in STATUSES.values() and not ids <= rows else ids & rows


def _doubt(cause: Cause, detail: str, ids: Mapping[Quantity, list[str]]) -> Doubt:
    words: dict[Quantity, str] = {
        "branch_in_service": "the status of",
        "machine_in_service": "the status of machine",
        "rating_mva": "the rating of",
        "injection_mw": "the power at bus",
    }
    unheard = "; ".join(f"{phrase} {_some(ids[key])}" for key, phrase in words.items() if ids.get(key))
    related = _joined(*(ids.get(key, ()) for key in words))
    if cause == "gap":
        what = f"Snapshots may have been missed: {detail}. Not heard since: {unheard}."
        return Doubt(subject="history", summary=f"{what} Have all values sent again, {_CONFIRM}", related=related)
    if cause == "refused":
        what = f"A snapshot was refused as {detail}. Not heard since: {unheard}."
        remedy = f"See the dead letters. Have the values sent again, {_CONFIRM}"
        return Doubt(subject="coverage", summary=f"{what} {remedy}", related=related)
    if cause in ("renamed", "misnamed"):
        lack = "no longer give" if cause == "renamed" else "have never given"
        what = f"Snapshots have ids that are not in the grid file, and {lack} {unheard}."
        return Doubt(subject="coverage", summary=f"{what} Have the file's ids sent, or update it.", related=related)
    what = f"The grid file has changed, and the last status of {detail} matches nothing in it. In doubt: {unheard}."
    return Doubt(subject="topology", summary=f"{what} Have all statuses sent again, {_CONFIRM}", related=related)


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (" and others" if len(names) > 3 else "")


def _joined(*groups: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for group in groups for name in group))[:_MOST_NAMED]
