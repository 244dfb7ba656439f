"""The importance law: how many trajectories each fault gets, and how their duration and noise are drawn.

Each fault's trajectories are a mixture. The *plain* ones follow the true law, which caps every weight and bounds a
risk that nothing hits. The *aimed* ones draw a band of rarity and a tilt of the noise from fitted probabilities.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from n1engine.arrays import Floats, Ints, Keys
from n1engine.compiled import random
from n1engine.compiled.jit import kernel
from n1engine.compiled.threads import Progress, spans
from n1engine.estimate.population import Population
from n1engine.estimate.tally import FIRST_ELEMENT, Hits, Tally
from n1engine.overloads.batch import Trajectories
from n1engine.overloads.noise import TILTS
from n1engine.overloads.simulator import Simulator, select
from n1engine.settings import Settings

_EDGES = np.concatenate([[0, 0.3, 0.7, 1.2, 1.8, 2.5, 3.2], np.arange(4, 24), 24 * 1.1 ** np.arange(13)])
EVEN_TILTS = np.concatenate([[0.5], np.full(TILTS - 1, 0.5 / (TILTS - 1))])


class Bands:
    """Ranges of rarity. Each fault's last band is open-ended; those after it are empty."""

    def __init__(self, population: Population, horizon_s: float, floor: float) -> None:
        self.edges = _EDGES[: np.searchsorted(_EDGES, 1 - math.log(floor))]
        self.last = np.searchsorted(self.edges, population.largest_rarity(horizon_s), side="right") - 1
        used = np.arange(len(self.edges) + 1) <= self.last[:, None]
        beyond = np.where(used, np.exp(-np.append(self.edges, np.inf)), 0.0)
        self.true: Floats = beyond[:, :-1] - beyond[:, 1:]
        self.even: Floats = used[:, :-1] / (self.last[:, None] + 1)

    def of(self, faults: Ints, rarity: Floats) -> Ints:
        return np.minimum(np.searchsorted(self.edges, rarity, side="right") - 1, self.last[faults])


@dataclass(frozen=True, eq=False)
class Proposal:
    """Rows by fault. A proposal and its stream of random numbers fix the sample, whatever the operating state."""

    lines: Ints
    stream: int
    plain: Ints
    aimed: Ints
    band: Floats
    tilt: Floats

    @property
    def size(self) -> int:
        return int(self.plain.sum() + self.aimed.sum())

    def carried_to(self, blank: "Proposal") -> "Proposal":
        """This proposal for another state's faults: `blank` fills in for those that it did not sample."""
        _, old, new = np.intersect1d(self.lines, blank.lines, assume_unique=True, return_indices=True)
        both = (self.aimed[old] > 0) & (blank.aimed[new] > 0)
        aimed, band, tilt = blank.aimed.copy(), blank.band.copy(), blank.tilt.copy()
        old, new = old[both], new[both]
        aimed[new], band[new], tilt[new] = self.aimed[old], self.band[old], self.tilt[old]
        return replace(blank, stream=self.stream, aimed=aimed, band=band, tilt=tilt)


def unfitted(population: Population, bands: Bands, plain: Ints, aimed: Ints, is_noisy: bool) -> Proposal:
    """Aimed trajectories spread evenly over rarities and tilts."""
    tilt = EVEN_TILTS if is_noisy else np.eye(TILTS)[0]
    return Proposal(population.lines, 0, plain, aimed, bands.even, np.tile(tilt, (len(population), 1)))


def sample(
    proposal: Proposal,
    population: Population,
    bands: Bands,
    simulator: Simulator,
    settings: Settings,
    progress: Progress,
) -> tuple[Tally, Ints]:
    """Draw and simulate the proposal's trajectories. Returns their tally, and the band of each hit."""
    drawn = proposal.plain + proposal.aimed
    faults = np.repeat(np.arange(len(population)), drawn)
    rarity, tilts, keys = np.empty(len(faults)), np.zeros(len(faults), np.int64), np.empty(len(faults), np.uint64)
    key = np.uint64(random.draw(np.uint64(settings.seed), proposal.stream))
    chances = np.cumsum(proposal.band, axis=1), np.cumsum(proposal.tilt, axis=1)
    _draw(key, proposal.lines, proposal.plain, proposal.aimed, *chances, bands.edges, bands.last, rarity, tilts, keys)
    paths = Trajectories(faults, population.durations(faults, rarity), tilts, keys)
    hits = Hits.of(paths, simulator.run(paths, settings.threshold, progress), settings.threshold)

    fault = hits.paths.fault
    band = bands.of(fault, rarity[hits.rows])
    ratio = proposal.band[fault, band] / bands.true[fault, band]
    if simulator.is_noisy and proposal.aimed.any():
        for span in spans(len(fault), 1 << 16):
            likelihoods = simulator.likelihoods(select(hits.paths, span))
            ratio[span] *= np.einsum("ik,ik->i", likelihoods, proposal.tilt[fault[span]])
    weight = drawn[fault] / (proposal.plain[fault] + proposal.aimed[fault] * ratio)
    return Tally(population, FIRST_ELEMENT + len(simulator.flow_mw), hits, weight, drawn, proposal.plain), band


def apportion(total: int, claims: Floats | Ints) -> Ints:
    """Whole numbers in proportion to the claims, that add up to `total` unless there is no claim."""
    running = np.cumsum(claims, dtype=float)
    if not len(running) or running[-1] == 0:
        return np.zeros(len(running), np.int64)
    return np.diff(np.round(running / running[-1] * total), prepend=0).astype(np.int64)


@kernel
def _choose(cumulative: Floats, last: int, bits: np.uint64) -> int:
    chance, choice = random.uniform(bits), 0
    while choice < last and cumulative[choice] < chance:
        choice += 1
    return choice


@kernel
def _draw(
    stream: np.uint64,
    lines: Ints,
    plain: Ints,
    aimed: Ints,
    bands: Floats,
    tilts: Floats,
    edges: Floats,
    last: Ints,
    rarity: Floats,
    tilt: Ints,
    keys: Keys,
) -> None:
    """Keys depend on the line and the count within it, so one fault's trajectories do not depend on another's."""
    row = 0
    for fault in range(len(lines)):
        line = random.draw(stream, lines[fault])
        for index in range(-plain[fault], aimed[fault]):
            source = random.draw(line, index)
            keys[row], chance = random.draw(source, 0), random.uniform(random.draw(source, 1))
            if index < 0:
                rarity[row] = -math.log(chance)
            else:
                band = _choose(bands[fault], last[fault], random.draw(source, 2))
                mass = -math.expm1(edges[band] - edges[band + 1]) if band < last[fault] else 1.0
                rarity[row] = edges[band] - math.log1p(-chance * mass)
                tilt[row] = _choose(tilts[fault], TILTS - 1, random.draw(source, 3))
            row += 1
