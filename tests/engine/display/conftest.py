from dataclasses import replace

import pytest
from pypower.api import case9

import n1engine

EXACT = {"noise": 0, "method": "quadrature"}


@pytest.fixture(scope="session")
def nine_buses():
    """8-9-1 is overloaded, 5-6-1 has no rating, and faults threaten 4-5-1."""
    case = case9()
    case["branch"][[7, 2, 1], 5] = 60, 0, 45
    return n1engine.load_grid(case)


@pytest.fixture(scope="session")
def troubled(nine_buses):
    """With a last fault and a last element that are not assessed."""
    report = n1engine.screen(nine_buses, seed=7)
    unknown = {"id": "far", "level": "not_assessed", "reason": "its island has no machine"}
    return replace(
        report,
        status="partial",
        faults=(*report.faults, n1engine.FaultRisk(**unknown)),
        elements=(*report.elements, n1engine.ElementRisk(**unknown, kind="line", base_flow_mw=None, limit_mw=None)),
    )


@pytest.fixture(scope="session")
def redispatch(nine_buses):
    return n1engine.advise(nine_buses, **EXACT)


@pytest.fixture(scope="session")
def curves(nine_buses):
    return n1engine.Screener(nine_buses).duration_curves(n1engine.base_state(nine_buses), [0.1, 2.0], samples=20)
