"""What the estimator is given."""

from dataclasses import dataclass
from enum import IntEnum

from n1engine.arrays import Floats, Ints


class Kind(IntEnum):
    INJECTION = 0  # MW into the grid at a bus
    FLOW_FROM = 1  # MW into a branch at its first bus
    FLOW_TO = 2  # MW into a branch at its second bus
    ANGLE = 3  # radians at a bus. All are of one instant, and may be wrapped and turned by any common angle


@dataclass(frozen=True, eq=False)
class Readings:
    """Equally long columns. The last `inherited` rows are no meters, but an earlier estimate from elsewhere."""

    kind: Ints
    row: Ints  # of the bus or the branch
    value: Floats
    sigma: Floats  # the standard deviation of its error
    inherited: int = 0

    def own(self) -> "Readings":
        """The meters alone."""
        end = len(self.kind) - self.inherited
        return Readings(self.kind[:end], self.row[:end], self.value[:end], self.sigma[:end])
