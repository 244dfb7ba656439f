"""One state's tally, by the method that the settings name."""

from dataclasses import dataclass

from n1engine.risk.bank import Bank
from n1engine.risk.cross_entropy import cross_entropy
from n1engine.risk.monte_carlo import monte_carlo
from n1engine.risk.proposal import Proposal
from n1engine.risk.quadrature import integrate
from n1engine.risk.sampler import Pace, Sampler
from n1engine.screening.prepared_state import PreparedState
from n1engine.screening.request import Estimate, Request


@dataclass
class Carryover:
    """What one state's sampling leaves for the next."""

    proposal: Proposal | None = None
    pace: Pace | None = None
    bank: Bank | None = None  # of one topology


def estimate(prepared: PreparedState, carryover: Carryover, request: Request, deadline: float) -> Estimate:
    settings, progress = prepared.settings, request.progress
    if settings.method == "quadrature":
        tally, samples = integrate(prepared.contingencies, prepared.simulator, settings.threshold, progress)
        return Estimate(tally, samples, samples)
    shards, bank, pace = request.shard.count, carryover.bank, carryover.pace
    sampler = Sampler(prepared.contingencies, prepared.simulator, settings, shards, progress, bank, pace)
    sampler.target = request.target
    if settings.method == "mc":
        tally = monte_carlo(sampler, deadline)
    else:
        tally, carryover.proposal = cross_entropy(sampler, carryover.proposal, deadline)
    carryover.pace = sampler.pace
    return Estimate(tally, sampler.spent, sampler.simulated)
