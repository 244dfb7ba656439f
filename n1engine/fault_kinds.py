"""What can happen to a branch, and which physics can follow it."""

from dataclasses import dataclass
from typing import Literal

KindName = Literal["weakened", "open-phase", "phase-to-ground", "three-phase", "trip"]
Physics = Literal["linear", "ac"]


@dataclass(frozen=True)
class FaultKind:
    """Up to three stages: a short circuit at one end, a change in the series path, and the branch's loss."""

    name: KindName
    phrase: str  # for sentences such as "{phrase} on 8-30-1"
    physics: tuple[Physics, ...]  # the first is the default
    short_circuit: Literal["one phase", "three phases"] | None = None  # until it is cleared
    series: Literal["weakened", "open pole"] | None = None  # for the fault's duration; the noise acts on it
    is_permanent: bool = False  # the branch is then out for good
    stands_for: str = "single-phase faults"  # those of a log that make its rate


WEAKENED_SHARE = 1 / 3  # of the series admittance, which the paper's fault takes away

WEAKENED = FaultKind("weakened", "the paper's fault", ("linear", "ac"), series="weakened")
OPEN_PHASE = FaultKind("open-phase", "an open phase", ("linear", "ac"), series="open pole")
PHASE_TO_GROUND = FaultKind("phase-to-ground", "a phase-to-ground fault", ("ac",), "one phase", "open pole")
THREE_PHASE = FaultKind(
    "three-phase",
    "a three-phase fault",
    ("ac",),
    "three phases",
    is_permanent=True,
    stands_for="faults of two or three phases",
)
TRIP = FaultKind("trip", "a trip", ("ac",), is_permanent=True, stands_for="lockouts")

KINDS: dict[KindName, FaultKind] = {
    kind.name: kind for kind in (WEAKENED, OPEN_PHASE, PHASE_TO_GROUND, THREE_PHASE, TRIP)
}
