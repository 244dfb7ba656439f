"""What alerts say of faults that part machines or split the grid, on made-up rankings."""

from dataclasses import replace

import pytest

from tests.services.publisher.bench import ELEMENT, FAULT, Bench, report
from tests.support.machines import context_for


def bench_for(folder, kind):
    bench = Bench(folder)
    bench.context = context_for(folder, {"screening": {"fault_kind": kind}})
    bench.restart()
    return bench


def ranking(kind="phase-to-ground", risk=0.5, **fault):
    plain = report(risk)
    return replace(plain, fault_kind=kind, physics="ac", faults=(replace(plain.faults[0], **fault),))


PARTING = {"instability_probability": 0.4, "parting_machines": ("1-1", "2-1")}


@pytest.fixture
def bench(tmp_path):
    return bench_for(tmp_path, "phase-to-ground")


def test_a_loss_of_synchronism_is_announced_and_then_its_clearing_time_once(bench):
    bench.see(ranking())
    assert bench.last[FAULT].summary.startswith("A phase-to-ground fault on line F would overload the grid")
    assert bench.see(ranking(**PARTING, worst_element=None))[FAULT] == ("updated", "emergency")
    assert bench.last[FAULT].summary == (
        "A phase-to-ground fault on line F would make machines 1-1, 2-1 lose synchronism with probability 40 %, "
        "or else overload the grid for 1 s or more with probability 10 %. "
        "The risk is below the warning level if the phase is back within 0.42 s."
    )
    timed = ranking(**PARTING, worst_element=None, critical_clearing_s=0.0712)
    assert FAULT in bench.see(timed)
    assert "The critical clearing time is 71 ms." in bench.last[FAULT].summary
    assert bench.see(ranking(**PARTING, worst_element=None)) == bench.see(timed) == {}


def test_an_element_that_swings_with_parting_machines_names_them(bench):
    bench.see(ranking(**PARTING))
    assert "190 MVA against a limit of 200 MVA" in bench.last[ELEMENT].summary
    assert bench.last[ELEMENT].summary.endswith("machines 1-1, 2-1 lose synchronism.")


def test_shelving_an_element_does_not_hide_a_loss_of_synchronism(bench):
    bench.shelve("T", 600)
    assert bench.see(ranking()) == {}
    assert bench.see(ranking(**PARTING)) == {FAULT: ("raised", "emergency")}


def test_a_trip_that_splits_the_grid_says_so_without_a_probability_or_a_duration(tmp_path):
    bench, certain = bench_for(tmp_path, "trip"), {"instability_probability": 1.0, "parting_machines": ("4-1",)}
    bench.see(ranking("trip", 1.0, **certain, splits_grid=True, worst_element=None, safe_duration_s=None))
    assert bench.last[FAULT].summary == (
        "A trip of line F would make machine 4-1 lose synchronism. Its loss splits the grid."
    )
