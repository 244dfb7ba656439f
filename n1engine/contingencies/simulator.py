"""The contract that simulators keep. Sampling and ranking know no more of the physics than this.

A `fault` is a row of the simulator's `lines`, and an `element` a row of the grid's branches.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, Keys
from n1engine.contingencies.curves import Coverage, Recording
from n1engine.progress import Progress, no_progress
from n1engine.shown import Abridged

ROUNDING_S = 1e-7
"""An overload that lasts exactly as long as the fault must compare equal to that duration."""


class Trajectories(NamedTuple):
    """What determines each trajectory. Those of one fault stand together."""

    fault: Ints
    duration_s: Floats
    tilt: Ints
    key: Keys


@dataclass(frozen=True, eq=False)
class Overloads:
    """Overload times by trajectory, and a list of the single elements' that reached the threshold."""

    total_s: Floats
    transformer_s: Floats
    worst_element: Ints  # −1 where there is no overload
    hit_trajectory: Ints
    hit_element: Ints
    hit_s: Floats


@dataclass(frozen=True, eq=False)
class Replay:
    """A row for each trajectory, of which the first `points` columns hold its trace."""

    time_s: Floats
    flow_mw: Floats
    points: Ints  # fewer where a runaway ends it early
    overload_s: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Trace(Abridged):
    """Flows over time, one row for each element. The jumps at fault and clearing appear as repeated times."""

    time_s: Floats
    flow_mw: Floats


def select(paths: Trajectories, rows: slice | Ints) -> Trajectories:
    return Trajectories(paths.fault[rows], paths.duration_s[rows], paths.tilt[rows], paths.key[rows])


def joined_paths(parts: Sequence[Trajectories]) -> Trajectories:
    return Trajectories._make(np.concatenate(column) for column in zip(*parts, strict=True))


def noiseless_trajectories(faults: Ints, durations_s: Floats) -> Trajectories:
    """Trajectories for a model without noise."""
    return Trajectories(faults, durations_s, np.zeros(len(faults), np.int64), np.zeros(len(faults), np.uint64))


class Simulator(Protocol):
    """Simulates the faults of one operating state. Equal trajectories give equal results, on any number of threads."""

    lines: Ints  # the branch row of each fault
    flow_mw: Floats  # by element, before any fault
    horizon_s: float
    step_s: float  # the finest detail in time that it resolves
    scan_step_s: float  # between the durations that a search tries, where they are all that is random
    is_noisy: bool
    cases: int  # equally likely trajectories of one fault and duration, with keys from 0; 0 if they are countless
    unfitted_tilts: Floats  # the chance of each way to tilt the noise, before any fitting; tilt 0 changes nothing

    def run(self, paths: Trajectories, threshold_s: float, progress: Progress = no_progress) -> Overloads:
        """Overload times. Those of single elements are listed from `threshold_s` up."""

    def record(
        self,
        paths: Trajectories,
        groups: Ints,
        coverage: Coverage,
        ceiling_mw: Floats,
        unit_s: float,
        most_bytes: int,
        progress: Progress,
    ) -> Recording | None:
        """The curves that serve every covered state, or None if they take more memory.

        Faults must be in order. Pairs come in the order of their trajectories, and none spans two `groups`.
        A curve may end where the change in its element's flow, in this state, passes `ceiling_mw`.
        """

    def may_exceed(self, envelope: Floats, coverage: Coverage) -> Flags:
        """By fault: False only if the trajectories behind its envelope provably overload nothing in these states."""

    def likelihoods(self, paths: Trajectories) -> Floats:
        """For each trajectory and tilt, how much likelier its noise is under that tilt than under none."""

    def harmless(self) -> Flags:
        """The faults that provably overload nothing, whatever their duration and noise."""

    def replay(self, paths: Trajectories, elements: Ints) -> Replay:
        """Each trajectory's flow on one element."""
