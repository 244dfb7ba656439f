"""One state's weighted trajectories, without a bank or a report."""

import math

import numpy as np

from n1engine.arrays import Ints
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.simulator import Simulator
from n1engine.progress import no_progress
from n1engine.risk.cross_entropy import cross_entropy
from n1engine.risk.events import FAULT
from n1engine.risk.proposal import Proposal
from n1engine.risk.sampler import Sampler
from n1engine.risk.tally import Tally
from n1engine.settings import Settings


def sampled(
    contingencies: ContingencySet, simulator: Simulator, settings: Settings, start: Proposal | None = None
) -> tuple[Tally, Proposal | None]:
    """The tally, and the proposal that a like state should start from."""
    is_exact = simulator.cases > 0 and all(law.kind == "fixed" for law in contingencies.laws)
    sampler = Sampler(contingencies, simulator, settings, 1, no_progress, is_exact=is_exact)
    if not is_exact:
        return cross_entropy(sampler, start, math.inf)
    sampler.move_to(sampler.defensive)
    return sampler.tally, None


def overloading(tally: Tally) -> Ints:
    """The rows of its hits that count for their fault's risk, in order."""
    return np.sort(tally.hits_of(np.flatnonzero(tally.event == FAULT))[0])
