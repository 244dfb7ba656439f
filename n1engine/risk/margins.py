"""An operating state as stored curves see it, and the range of states around it that new curves are made for."""

from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats
from n1engine.contingencies.curves import Coverage

_ROOM_SHARE = 0.6  # of an element's margin: it may lose the rest before anything is simulated again
JITTER = 0.01  # of a limit, from one state to the next
_TIGHT = 1e-4  # of its limit: the margin covered for an element so near it that any margin may come next
_TIGHTER = 4  # times less than a margin that is below even that, so that it is seldom undercut again
_LEAST_ROOM_MW = 1e-6  # a flow exactly at its limit is given a watt, since levels are logarithms
_NEARLY = 1.25  # an element this near the end of its coverage gets more as soon as any other needs it
_FLOW_SHARE = 0.15  # by which a faulted line's flow may change
_TYPICAL_SHARE = 0.1  # of the median line's flow, by which it may change besides: small flows wander, and reverse
_CEILING = 4  # times the limit: no margin exceeds two limits, so curves serve until the line's flow has halved


class Margins(NamedTuple):
    line_mw: Floats  # by fault
    room_mw: Floats  # (FALL, RISE) × elements: how far each flow may change; infinite where it does not count
    flow_mw: Floats
    limit_mw: Floats  # infinite where unmonitored; an element that is overloaded already has one, but does not count
    is_transformer: Flags
    jitter: float  # of its limit, which a flow may move by however small its margin is

    @classmethod
    def of(
        cls, line_mw: Floats, flow_mw: Floats, limit_mw: Floats, counts: Flags, is_transformer: Flags, jitter: float
    ) -> "Margins":
        room_mw = np.maximum([limit_mw + flow_mw, limit_mw - flow_mw], _LEAST_ROOM_MW)
        room_mw[:, ~counts] = np.inf
        return cls(line_mw, room_mw, flow_mw, limit_mw, np.array(is_transformer), jitter)

    @property
    def ceiling_mw(self) -> Floats:
        """Changes in flow beyond which no curve needs to go."""
        return _CEILING * np.maximum(self.limit_mw, _LEAST_ROOM_MW)

    def coverage(self) -> Coverage:
        """This state and those that are likely to follow."""
        size_mw = np.abs(self.line_mw)
        spread_mw = _FLOW_SHARE * size_mw + _TYPICAL_SHARE * (np.median(size_mw) if len(size_mw) else 0)
        limit_mw = np.where(np.isfinite(self.limit_mw), self.limit_mw, 0)
        room_mw = self._signed_room_mw()
        least_mw = np.minimum(np.maximum(_TIGHT * limit_mw, _LEAST_ROOM_MW), self.room_mw / _TIGHTER)
        covered_mw = np.maximum(np.minimum(_ROOM_SHARE * room_mw, room_mw - self.jitter * limit_mw), least_mw)
        # An element that is only just overloaded may count again in the next state.
        covered_mw[:, (room_mw < -self.jitter * limit_mw).any(axis=0)] = np.inf
        return Coverage(np.stack([self.line_mw - spread_mw, self.line_mw + spread_mw], axis=1), covered_mw)

    def beyond(self, coverage: Coverage) -> tuple[Flags, Flags]:
        """The faults whose flows have left the coverage, and the sides of elements whose coverage should grow."""
        faults = (self.line_mw < coverage.line_mw[:, 0]) | (self.line_mw > coverage.line_mw[:, 1])
        sides = self.room_mw < coverage.room_mw
        return faults, self._signed_room_mw() < _NEARLY * coverage.room_mw if sides.any() else sides

    def _signed_room_mw(self) -> Floats:
        return np.array([self.limit_mw + self.flow_mw, self.limit_mw - self.flow_mw])
