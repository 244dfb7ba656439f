"""From overload times to probabilities and their errors.

Each fault is sampled under a `proposal`, and a trajectory's weight is the exact likelihood ratio of that whole mixture.
`cross_entropy` fits the proposal to the `accuracy` that is wanted, `bank` keeps the trajectories for later states, and
`tally` sums them. Risk that appears somewhere new is found by the nominal and exploring trajectories that every fault
keeps. A new topology starts a new bank, from the last one's fitted laws. A bank's coverage never narrows, so a grid
that has been through large swings is read somewhat more slowly.

Without noise, one trajectory decides a safe duration or a fault of fixed duration, so those are never read from a bank.
"""
