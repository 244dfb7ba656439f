"""Tells a snapshot that arrives late from a sender whose clock has stepped back.

Late snapshots show a step when they advance for 0.5 s at the pace of their Kafka timestamps, and no timely one replaces
their values. A changed power that is left out as over 5 s late, or a snapshot that is refused as too far ahead, raises
the `clock` alert unless a timely snapshot comes within 2 s.
"""

from dataclasses import dataclass, field

from n1schemas.base import Doubt
from n1services.ingest.measured import Measured
from n1services.ingest.update import Quantity, Update, Values

REORDERING_S = 5.0  # by which sound senders' messages may overtake each other
_FOLLOW_AFTER_S = 0.5  # for which late times must advance at the pace of their Kafka timestamps
_PATIENCE_S = 2.0  # for a timely snapshot to show that the one left out was an exception
_BEHIND = Doubt(
    subject="clock",
    summary="A snapshot was left out because it is stamped well before the one before it, and no newer one has come. "
    "Check the sender's clock.",
)
_AHEAD = Doubt(
    subject="clock",
    summary="A snapshot was refused because it is stamped in the future, and no other has come. "
    "Check the sender's clock and time zone.",
)


@dataclass
class _LateRun:
    bus: str | None  # one whose power was left out
    overtaken_by: float  # the order of that bus's held power, or else of the newest snapshot
    order: float  # of its first snapshot
    received: float
    values: dict[Quantity, dict[str, float]] = field(default_factory=dict)


class SenderClock:
    def __init__(self, measured: Measured) -> None:
        self._measured = measured
        self._run: _LateRun | None = None
        self._left_out: tuple[Doubt, float] | None = None

    def stepped_back(self, update: Update, order: float, now: float) -> Values | None:
        """If this snapshot shows a step, all the values that have been sent since the step."""
        snapshot, held = self._measured.snapshot, self._measured.points.get("injection_mw", {})
        if snapshot is None or order >= snapshot[0]:
            self._left_out = None
            return None
        powers = update.values.get("injection_mw", {})
        overtaken = [bus for bus in powers if bus in held and held[bus][1] > order]
        if powers and not overtaken:
            return None  # in sequence with its own sender's, though behind another sender's
        if not self._left_out and any(
            held[bus][1] - order > REORDERING_S and held[bus][0] != powers[bus] for bus in overtaken
        ):
            self._left_out = _BEHIND, now
        run = self._run
        if run is None or not self._continues(run, order, update.received):
            bus = next(iter(overtaken), None)
            run = self._run = _LateRun(bus, self._newest(bus), order, update.received)
        for key, column in update.values.items():
            run.values.setdefault(key, {}).update(column)
        if order - run.order < _FOLLOW_AFTER_S:
            return None
        self._run = self._left_out = None
        return run.values

    def note_future(self, now: float) -> None:
        self._left_out = self._left_out or (_AHEAD, now)

    def doubt(self, now: float) -> Doubt | None:
        return self._left_out[0] if self._left_out and now - self._left_out[1] >= _PATIENCE_S else None

    def _continues(self, run: _LateRun, order: float, received: float) -> bool:
        """A backlog comes faster than it was measured, and the timely snapshots go on beside a straggler."""
        measured_s, sent_s = order - run.order, received - run.received
        is_paced = abs(measured_s - sent_s) <= max(measured_s, _FOLLOW_AFTER_S) / 2
        return measured_s >= 0 and is_paced and self._newest(run.bus) == run.overtaken_by

    def _newest(self, bus: str | None) -> float:
        assert self._measured.snapshot is not None
        return self._measured.snapshot[0] if bus is None else self._measured.points["injection_mw"][bus][1]
