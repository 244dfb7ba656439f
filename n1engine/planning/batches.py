"""The order in which a study's states are screened.

States of one topology are taken together, from the heaviest down, so that one bank of trajectories serves many. Each
batch starts a bank of its own. Results therefore depend neither on the number of cores nor on interruptions.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.grid.flows import has_ratings
from n1engine.planning.timeline import Period, Timeline
from n1engine.progress import Progress

_BATCH_STATES = 256
# A bank that has covered heavy states is slow to read and extend, so lighter ones are quicker with a new one.
_FALLEN, _LEAST_STATES = 0.97, 12
_SCALED_STATES = 4  # whose swings are scaled while one is screened
_TOPOLOGY_STATES = 32  # a new topology takes about as long as so many states


@dataclass(frozen=True, eq=False)
class Batches:
    periods: list[Ints]  # of each batch, as places in the timeline
    hours: Floats  # by place in the timeline
    digest: bytes  # of every period

    @property
    def order(self) -> Ints:
        return np.concatenate(self.periods)


def batches_of(timeline: Timeline, is_linear: bool, progress: Progress) -> Batches:
    """Reads every period, so a bad one is refused before anything is screened."""
    count, digest = len(timeline), hashlib.sha256()
    topology, (stress, hours) = np.zeros(count, np.int64), np.zeros((2, count))
    only_scales = is_linear
    for index in range(count):
        period = timeline.period(index)
        hours[index] = period.hours
        digest.update(_contents(period))
        if state := period.state:
            statuses = state.branch_in_service.tobytes() + state.machine_in_service.tobytes()
            topology[index] = int.from_bytes(hashlib.sha256(statuses).digest()[:7])
            only_scales = only_scales and not has_ratings(state)
            stress[index] = np.abs(state.flow_mw[state.branch_in_service]).sum()
        if index % _BATCH_STATES == 0:
            progress("Reading the states", index, count)
    order = np.lexsort((-stress, topology))
    return Batches(np.split(order, list(_ends(topology[order], stress[order], only_scales))), hours, digest.digest())


def _ends(topology: Ints, stress: Floats, only_scales: bool) -> Iterator[int]:
    """Without ratings, the linear model `only_scales` a topology's swings, which are slow to find."""
    first, effort = 0, 0.0
    for at in range(1, len(stress)):
        is_new = topology[at] != topology[at - 1]
        effort += _TOPOLOGY_STATES if is_new else 1 / _SCALED_STATES if only_scales else 1
        has_fallen = not (is_new or only_scales) and effort >= _LEAST_STATES and stress[at] < _FALLEN * stress[first]
        if effort >= _BATCH_STATES or has_fallen:
            yield at
            effort = 0
        if is_new or not effort:
            first = at


def _contents(period: Period) -> bytes:
    state = period.state
    columns = [*vars(state).values(), *vars(state.operation or state).values()] if state else []
    numbers = (np.asarray(column).tobytes() for column in columns if isinstance(column, np.ndarray | float))
    return repr((period.time, period.hours, period.reason)).encode() + b"".join(numbers)
