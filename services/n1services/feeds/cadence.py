"""Which statuses come with every scan, and so are missed when they stop.

A status that has been repeated evenly, at least five times and for 10 s, is expected to go on. It is unknown after
three missed intervals and at least 30 s. A row's own `stale_s` replaces this rule.
"""

_SAMPLED_S = 2.0  # Kafka's times of faster reports are too uneven to compare
_REPEATS = 5  # fewer may be a few interrogations in a row
_EVEN_WITHIN = 1.6
_MISSED, _LEAST_S = 3, 30.0


class Cadence:
    """By the position of a feed's point, in Kafka's time."""

    def __init__(self, periods_s: dict[int, float]) -> None:
        self.periods_s = periods_s
        self._runs: dict[int, tuple[float, float, int]] = {}  # the last report, the first interval, how many like it

    def note(self, at: int, received: float, is_repeat: bool) -> None:
        """Changes prove nothing, however evenly they come."""
        if not is_repeat or (run := self._runs.get(at)) is None:
            self._runs[at] = received, 0.0, 0
            return
        last, usual_s, count = run
        if (waited_s := received - last) < _SAMPLED_S:
            return
        if not usual_s / _EVEN_WITHIN <= waited_s <= usual_s * _EVEN_WITHIN:
            usual_s, count = waited_s, 0
        self._runs[at] = received, usual_s, count + 1
        if count + 1 >= _REPEATS:
            self.periods_s[at] = usual_s

    def overdue(self, heard: list[float], now: float) -> list[int]:
        return [at for at, period_s in self.periods_s.items() if now - heard[at] > max(_LEAST_S, _MISSED * period_s)]
