"""The measures behind docs/validation.md, on series whose answers are known."""

import numpy as np
import pytest

from benchmarks.andes_peer.measures import Series, alerts, seconds_over, swing_errors


def steps(before, after, seconds=10.0):
    return Series(np.array([0, 0, seconds]), np.column_stack([before, after, after]).astype(float))


def test_errors_are_of_the_swings_on_the_ten_counted_branches_that_swing_most_in_the_peer():
    before, swing = np.full(13, 500.0), np.arange(13.0) * (-1) ** np.arange(13)
    ours = steps(before, before + swing * (1 - np.arange(13) / 100))
    errors = swing_errors(ours, steps(before, before + swing), counted=np.arange(13) != 12)
    assert errors == pytest.approx(-np.arange(11, 1, -1) / 100)


def test_time_over_a_limit_is_interpolated_and_leaves_out_the_short_circuit():
    time_s = np.array([0, 0.5, 1.5, 2.5, 3.5])
    values = np.array([[0, 0, 4, 4, 0], [0, 4, 4, 4, 4], [0, 3, 3, 3, 3]], float)
    assert seconds_over(Series(time_s, values), np.full(3, 3.0)) == pytest.approx([1.5, 3, 0])


def test_headroom_is_a_share_of_the_loading_or_of_100_mva():
    assert alerts(steps([1000], [1150]), lost=False).tolist() == [True, True, False, False, False]
    assert alerts(steps([10], [40]), lost=False).tolist() == [True, True, True, False, False]


def test_an_alert_needs_a_second_summed_over_branches_or_a_loss_of_synchronism():
    assert not alerts(steps([100], [200], seconds=0.6), lost=False).any()
    assert alerts(steps([100, 100], [200, 200], seconds=0.6), lost=False).all()
    assert alerts(steps([100], [100]), lost=True).all()
