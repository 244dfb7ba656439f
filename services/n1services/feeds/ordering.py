"""Whether a value that is older than the one held is history, or comes by another clock."""

_STEP_SHOWN_IN_S = 1.0
_PACE_WITHIN = 0.5


class Ordering:
    """By the position of a feed's point."""

    def __init__(self, slowest_s: float, stamps: dict[int, float]) -> None:
        self._slowest_s = slowest_s
        self.stamps = stamps  # where the time held is not the sender's: the last that the sender gave
        self.late: dict[int, tuple[float, float, float]] = {}  # the first in a row: its time, Kafka's and ours

    def of_event(self, at: int, time: float, timed: bool, held: float, is_usable: bool) -> float:
        """The time by which a value that is sent only once counts.

        An interrogation's answer has no time, and takes Kafka's. A breaker's next event has the sender's, which may
        be earlier, and must not be lost as late. Nor must its old event, sent again after it was unusable.
        """
        if not timed:
            if time >= held:
                self.stamps.setdefault(at, max(held, 0.0))
        elif time >= held:
            self.stamps.pop(at, None)
        elif time >= self.stamps.get(at, held) and (time >= held - self._slowest_s or not is_usable):
            self.stamps[at] = time
            return held
        return time

    def has_stepped(self, at: int, time: float, received: float, now: float) -> bool:
        """Whether late values have been advancing at a clock's pace, with no other between. A backlog comes faster."""
        first = self.late.setdefault(at, (time, received, now))
        advance_s, waited_s = time - first[0], received - first[1]
        if abs(advance_s - waited_s) > _PACE_WITHIN * max(waited_s, _STEP_SHOWN_IN_S):
            self.late[at] = time, received, now
            return False
        if min(advance_s, now - first[2]) < _STEP_SHOWN_IN_S:
            return False
        self.stamps.pop(at, None)
        return True
