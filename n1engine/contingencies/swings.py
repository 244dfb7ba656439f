"""What ranks faults and elements where no limit is known.

A pair's swing is the rise in the element's flow, over its value before the fault, that the fault's peak exceeds with
the chance of the warning level. Where a flow could peak in either direction, each is given that chance.
"""

from typing import NamedTuple, Self

import numpy as np

from n1engine.arrays import Floats, Ints


class Leaders(NamedTuple):
    """The largest swing of each fault and of each element, and the other of its pair: −1 where nothing swings."""

    fault_mw: Floats
    worst_element: Ints
    element_mw: Floats
    worst_fault: Ints

    @classmethod
    def none(cls, faults: int, elements: int) -> Self:
        return cls(np.zeros(faults), np.full(faults, -1), np.zeros(elements), np.full(elements, -1))

    def add(self, first: int, swings_mw: Floats) -> None:
        """Take in the pairs of consecutive faults, as faults × elements."""
        faults, element_mw = slice(first, first + len(swings_mw)), swings_mw.max(axis=0)
        self.fault_mw[faults] = swings_mw.max(axis=1)
        self.worst_element[faults] = np.where(self.fault_mw[faults] > 0, swings_mw.argmax(axis=1), -1)
        larger = element_mw > self.element_mw
        self.element_mw[larger], self.worst_fault[larger] = element_mw[larger], first + swings_mw.argmax(axis=0)[larger]

    def pairs(self) -> tuple[Ints, Ints]:
        """The faults and elements of those that lead."""
        faults, elements = np.flatnonzero(self.worst_element >= 0), np.flatnonzero(self.worst_fault >= 0)
        return np.append(faults, self.worst_fault[elements]), np.append(self.worst_element[faults], elements)
