from dataclasses import replace

import numpy as np
import pytest

from n1engine import Report, Screener, Settings, Shard, base_state, merge
from tests.engine.grids import by_id

EXACT = Settings(noise=0, method="quadrature", threshold=0.3, horizon=4)


def shards(grid, state, settings, count, moved=()):
    return {index: Screener(grid, settings, Shard(index, count, moved)).screen(state) for index in range(count)}


@pytest.mark.parametrize("count", [1, 2, 3, 9])
def test_shards_merge_to_the_whole(mesh, count):
    state = base_state(mesh)
    whole, merged = Screener(mesh, EXACT).screen(state), merge(mesh, EXACT, shards(mesh, state, EXACT, count), count)
    assert (merged.status, merged.faults, merged.pairs) == ("ok", whole.faults, whole.pairs)
    for found, expected in zip((*merged.overall, *merged.elements), (*whole.overall, *whole.elements), strict=True):
        assert found.probability == pytest.approx(expected.probability, rel=1e-12)
        assert replace(found, probability=0, scenario=None) == replace(expected, probability=0, scenario=None)


@pytest.mark.slow
def test_variances_add_and_the_accuracy_holds_for_the_sum(ieee118, stressed):
    settings = Settings(floor=1e-4, horizon=4, safe_durations="none")
    parts = shards(ieee118, stressed, settings, 4)
    sent = {index: Report.from_dict(part.compact().to_dict()) for index, part in parts.items()}
    merged = merge(ieee118, settings, sent, 4)
    assert merged.accuracy.converged
    assert 3 < len(merged.elements) < 100
    for row in merged.elements:
        own = [by_id(part.elements)[row.id] for part in parts.values()]
        assert row.probability == pytest.approx(sum(each.probability for each in own))
        assert row.std_error**2 == pytest.approx(sum(each.std_error**2 for each in own))


@pytest.mark.parametrize("present", [[0], [1], []])
def test_nothing_that_a_missing_shard_could_affect_is_safe(mesh, present):
    parts = shards(mesh, base_state(mesh), EXACT, 2)
    merged = merge(mesh, EXACT, {index: parts[index].compact() for index in present}, 2)
    faults = by_id(merged.faults)
    assert (merged.status, merged.accuracy.converged) == ("partial", False)
    for index in {0, 1} - set(present):
        assert {(faults[row.id].level, faults[row.id].probability) for row in parts[index].faults} == {
            ("not_assessed", None)
        }
    assert set(by_id(merged.elements)) >= set(by_id(parts[0].elements))
    assert "safe" not in {row.level for row in merged.elements}
    assert [row.probability for row in merged.overall] == [None] * 4
    for index in present:
        assert {row.id for row in merged.elements if row.level == "emergency"} == {
            row.id for row in parts[index].elements if row.level == "emergency"
        }


def test_ranks_change_only_for_more_than_sampling_noise(mesh):
    settings = Settings(floor=1e-3)
    report = Screener(mesh, settings).screen(base_state(mesh))
    first, second = (row.id for row in report.faults[:2])

    def order(chances, previous=None):
        rows = [replace(row, probability=p, std_error=0.01) for row, p in zip(report.faults, chances, strict=False)]
        return merge(mesh, settings, {0: replace(report, faults=tuple(rows))}, 1, previous)

    previous = order([0.3, 0.3 - 1e-9])
    for chances in np.random.default_rng(0).normal(0.3, 0.005, (50, 2)):
        previous = order(chances, previous)
        assert [row.id for row in previous.faults] == [first, second]
    assert [row.id for row in order([0.3, 0.31]).faults] == [second, first]
    assert [row.id for row in order([0.3, 0.35], previous).faults] == [second, first]


def test_a_report_of_another_shard_is_refused(mesh):
    parts = shards(mesh, base_state(mesh), EXACT, 2)
    with pytest.raises(ValueError, match="as shard 0 of 1 is of shard 0 of 2"):
        merge(mesh, EXACT, {0: parts[0]}, 1)
    with pytest.raises(ValueError, match="as shard 1 of 2 is of shard 0 of 2"):
        merge(mesh, EXACT, {0: parts[0], 1: parts[0]}, 2)


def test_a_line_moved_to_another_shard_counts_once_and_is_not_assessed_without_that_shard(mesh):
    state, line = base_state(mesh), int(Shard(0, 2).lines(mesh)[0])
    parts, name = shards(mesh, state, EXACT, 2, ((line, 1),)), mesh.branches.ids[line]
    assert name in by_id(parts[1].faults)
    assert merge(mesh, EXACT, parts, 2).faults == Screener(mesh, EXACT).screen(state).faults
    assert by_id(merge(mesh, EXACT, {0: parts[0]}, 2).faults)[name].level == "not_assessed"


def test_shards_that_divide_the_lines_differently_are_not_merged(mesh):
    parts = shards(mesh, base_state(mesh), EXACT, 2)
    with pytest.raises(ValueError, match="disagree"):
        merge(mesh, EXACT, {0: parts[0], 1: replace(parts[1], moved=((0, 0),))}, 2)
    with pytest.raises(ValueError, match="shard 2 is not among 2"):
        Shard(0, 2, ((0, 2),))


def test_a_lone_shard_keeps_its_rows_unless_the_levels_are_set_otherwise(mesh):
    (part,) = shards(mesh, base_state(mesh), EXACT, 1).values()
    assert merge(mesh, EXACT, {0: part}, 1).elements == part.elements
    assert part.elements[0].level == "emergency"
    lenient = EXACT.model_copy(update={"emergency": 0.999})
    assert merge(mesh, lenient, {0: part}, 1).elements[0].level == "warning"
