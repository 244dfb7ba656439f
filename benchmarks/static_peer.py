"""lightsim2grid's static AC N-1 of IEEE 118, with every line and transformer lost in turn. It is an optional peer."""

import time
import warnings
from statistics import median

import numpy as np

ITERATIONS, TOLERANCE = 10, 1e-8


def run(threads=1, repeats=40):
    """The median time of its quickest Newton-Raphson solver, flows included. Raises ImportError without it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
        from lightsim2grid.network import init_from_pandapower
        from pandapower.networks import case118

        model = init_from_pandapower(case118())
    voltage = model.ac_pf(np.ones(model.total_bus(), complex), 20, TOLERANCE)
    found = {}
    for solver in ContingencyAnalysisCPP(model).available_default_algorithms():
        if not solver.name.startswith("NR"):
            continue
        analysis, seconds = ContingencyAnalysisCPP(model), []
        analysis.change_algorithm(solver)
        analysis.nb_thread = threads
        analysis.add_all_n1()
        for _ in range(repeats):
            began = time.perf_counter()
            analysis.compute(voltage.copy(), ITERATIONS, TOLERANCE)
            analysis.compute_flows()
            seconds.append(time.perf_counter() - began)
        found[solver.name] = {"seconds": median(seconds), "solved": analysis.nb_converged()}
    solver = min(found, key=lambda name: found[name]["seconds"])
    return found[solver] | {"solver": solver, "all": found}
