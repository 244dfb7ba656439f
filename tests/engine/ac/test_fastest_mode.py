import numpy as np
import pytest

from n1engine import base_state
from n1engine.ac.fastest_mode import fastest_swings
from n1engine.ac.power_flow import AcTopology
from tests.engine.ac.networks import AcSketch


@pytest.mark.parametrize(("x", "is_held_to_half_the_bound"), [(0.1, False), (2.0, True)])
def test_three_like_machines_on_a_star_swing_through_their_own_reactance_and_their_line(
    tmp_path, x, is_held_to_half_the_bound
):
    units = [(bus, 0, 1.0, 100, 4.0, 1.0, 0.2) for bus in (1, 2, 3)]
    grid = AcSketch(dict.fromkeys((1, 2, 3, 4), 0j), [(bus, 4, 0, x, 0, 99) for bus in (1, 2, 3)], units).load(tmp_path)
    exact, bound = np.sqrt(np.pi * 60 / (4.0 * (0.2 + x))), fastest_swings(grid, np.arange(3)).max()
    (found,) = AcTopology.of(grid, base_state(grid)).fastest_modes
    assert found == pytest.approx(bound / 2 if is_held_to_half_the_bound else exact, rel=1e-3)
    assert found > 0.999 * exact
