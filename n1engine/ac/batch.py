"""Up to `LANES` trajectories of one island, laid out with a lane for each, and the memory that they are followed in."""

from typing import NamedTuple

import numpy as np

from n1engine.ac.faults import Ports
from n1engine.ac.network import IslandModel
from n1engine.arrays import Complexes, Floats, Ints, Keys, Singles
from n1engine.compiled.lanes import LANES

GAINS = 12  # K and the currents that it draws at the operating point, as pairs of real and imaginary parts
_CACHE_LINE = 64


class Events(NamedTuple):
    """What happens in each trajectory."""

    fault: Ints
    end: Ints  # of the short circuit: 0 at the first bus
    clearing_s: Floats
    duration_s: Floats  # of the series stage
    tilt: Ints
    key: Keys

    def of(self, rows: slice | Ints) -> "Events":
        return Events._make(np.asarray(column)[rows] for column in self)


class Batch(NamedTuple):
    """The last axis is the lane, unless it says otherwise."""

    step_s: Floats  # by stage
    ends_s: Floats  # stages × lanes
    rows: Ints
    by_emf: Singles  # ports × machines × (real, imaginary)
    gains: Singles  # stages × GAINS
    constants: Singles  # 1 / the ratio's conjugate, the noise gain, and the series port's voltage, each complex
    at_machines: Singles  # machines × (real, imaginary)
    weights: Singles  # machines × (share of the main part's inertia, of the part cut off, 1 if it is in that part)
    own: Ints  # by branch: its row of `is_own`, or −1
    is_own: Singles  # 1 in the lanes whose faulted line it is
    counted: Ints  # by branch, a bit for each lane in which it stays in service and live
    kicks: Singles  # lanes × noise steps; no columns without noise


class Scratch(NamedTuple):
    """One thread's working memory, which holds the results too."""

    rotors: Singles  # machines × (angle, speed, change in E as real and imaginary)
    voltage: Singles  # buses × (real, imaginary): first the currents injected, and then the changes in voltage
    emphasis: Singles  # buses: the larger of 1 and |V|², which turns a current's square into a loading's
    gains: Singles  # of each lane's present stage
    ports: Singles  # the series port's voltage and current, and the other's current
    steps: Singles  # the last step, the next one, the noise's increment, and 1 where time counts
    stage: Ints
    progress: Ints  # (first instant that counts, last instant, noise steps taken, 1 if synchronism was lost)
    time_s: Floats  # instants × lanes
    loading: Singles  # branches × (latest, highest), squared
    slot: Ints  # by branch: its place in `series`, or −1 while it has stayed below its floor
    since: Ints  # by branch: the first instant in `series`
    series: Singles  # instants × slots, squared. Pages that are never written take no memory

    @classmethod
    def of_size(cls, machines: int, buses: int, branches: int, instants: int) -> "Scratch":
        return cls(
            rotors=_aligned(machines, 4),
            voltage=_aligned(buses, 2),
            emphasis=_aligned(buses),
            gains=_aligned(GAINS),
            ports=_aligned(6),
            steps=_aligned(4),
            stage=np.zeros(LANES, np.int64),
            progress=np.zeros((4, LANES), np.int64),
            time_s=np.zeros((instants + 1, LANES)),
            loading=_aligned(branches, 2),
            slot=np.zeros(branches, np.int64),
            since=np.zeros(branches, np.int64),
            series=_aligned(instants, branches),
        )


def _aligned(*shape: int) -> Singles:
    """Zeros by lane. A vector that straddled cache lines would take twice as long to load."""
    size = LANES * int(np.prod(shape))
    memory = np.zeros(size + _CACHE_LINE, np.float32)
    skipped = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[skipped : skipped + size].reshape(*shape, LANES)


def _by_lane(values: Complexes | Floats) -> Singles:
    """From lanes × …, with each complex number as two."""
    parts = np.stack([values.real, values.imag], axis=-1) if np.iscomplexobj(values) else values
    out = _aligned(*parts.shape[1:])
    out[...] = np.moveaxis(parts, 0, -1)
    return out


def lay_out(
    model: IslandModel,
    ports: Ports,
    events: Events,
    step_s: Floats,
    horizon_s: float,
    noise: float,
    lines: Ints,
    counted: Ints,
    kicks: Singles,
) -> Batch:
    """Of exactly `LANES` events, whose faults are rows of `ports`. `lines` are their places in the island."""
    own = Ports._make(np.asarray(column)[events.fault] for column in ports)
    gains = own.gains[np.arange(LANES), events.end]
    drawn = np.einsum("lsij,lj->lsi", gains, own.voltage)
    masses = np.stack([model.mass * ~own.is_cut_off, model.mass * own.is_cut_off], axis=2)
    weights = np.dstack([masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300), own.is_cut_off])
    distinct, places = np.unique(lines), np.full(len(counted), -1)
    places[distinct] = np.arange(len(distinct))
    ends_s = [events.clearing_s, events.clearing_s + events.duration_s, np.full(LANES, horizon_s)]
    return Batch(
        step_s=step_s,
        ends_s=np.minimum(ends_s, horizon_s),
        rows=np.ascontiguousarray(own.rows.T),
        by_emf=_by_lane(own.by_emf),
        gains=_by_lane(np.concatenate([gains.reshape(LANES, 3, 4), drawn], axis=2)).reshape(3, GAINS, LANES),
        constants=_by_lane(np.column_stack([1 / own.ratio.conj(), noise * own.noise_gain, own.voltage[:, 0]])),
        at_machines=_by_lane(own.at_machines),
        weights=_by_lane(weights),
        own=places,
        is_own=_by_lane(1.0 * (lines[:, None] == distinct)),
        counted=counted,
        kicks=kicks,
    )
