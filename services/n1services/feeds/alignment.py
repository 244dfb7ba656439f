"""Angles by instant. They turn together when frequency is off nominal, so only those of one instant are compared."""

_INSTANTS_KEPT = 256  # two seconds of the fastest PMUs

Angles = dict[int, float]  # by the point's position among all of a grid's


class Alignment:
    def __init__(self) -> None:
        self._instants: dict[object, tuple[float, Angles]] = {}

    def add(self, first: int, instant: object, time: float, position: int, angle: float) -> None:
        """`instant` says by the sender's clock what belongs together; `time` is that instant on ours.

        `position` counts from `first`, that of its feed's first point.
        """
        if (held := self._instants.get(instant)) is None:
            if len(self._instants) >= 2 * _INSTANTS_KEPT:
                self._instants = dict(sorted(self._instants.items(), key=lambda item: item[1][0])[-_INSTANTS_KEPT:])
            held = self._instants[instant] = time, {}
        held[1][first + position] = angle

    def best(self, wait_s: float) -> tuple[float, Angles]:
        """The time and angles of the fullest instant within `wait_s` of the newest; of equals, the later."""
        shared = [each for each in self._instants.values() if len(each[1]) > 1]
        newest = max((time for time, _ in shared), default=0.0)
        recent = [each for each in shared if each[0] >= newest - wait_s]
        return max(recent, key=lambda each: (len(each[1]), each[0]), default=(0.0, {}))
