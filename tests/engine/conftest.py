from dataclasses import replace

import numpy as np
import pytest

import n1engine
from tests.engine.grids import MESH


@pytest.fixture
def mesh(tmp_path):
    return MESH.load(tmp_path)


@pytest.fixture(scope="session")
def ieee118():
    return n1engine.load_grid("ieee118")


@pytest.fixture(scope="session")
def stressed(ieee118):
    """IEEE 118 with every flow 15 % up, or at 96 % of its limit if that is less."""
    state = n1engine.base_state(ieee118)
    return replace(state, flow_mw=np.clip(1.15 * state.flow_mw, -0.96 * state.limit_mw, 0.96 * state.limit_mw))
