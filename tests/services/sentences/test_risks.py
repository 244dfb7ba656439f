"""What the sentences say of places, summed time and assumptions."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from n1engine import Settings, load_grid
from n1services.config.sections.grids import GridSection
from n1services.grids import ServedGrid
from n1services.sentences import words
from n1services.sentences.risks import RiskWording
from tests.services.publisher.bench import threats

EXAMPLE = Path(__file__).parents[3] / "examples" / "first-alert"
SOME_MACHINES = "2 of 54 running machines have assumed dynamic data."


def served(model):
    return ServedGrid("g", model, Settings(), GridSection(source="ieee118"))


@pytest.fixture(scope="module")
def ieee118():
    return load_grid("ieee118")


def sentences(model, assumptions=(), static=False, **fault):
    report = threats({("8-30-1", "8-5-1"): 0.2}, assumptions=assumptions)
    report = replace(report, pairs=(replace(report.pairs[0], static_overload=static),))
    row, element = replace(report.faults[0], **{"needs_noise": False} | fault), report.elements[0]
    wording = RiskWording(report, served(model))
    return wording.fault(row, element), wording.element(element, row), wording.overloaded(element)


def test_stations_and_voltages_stand_beside_ids(ieee118):
    names = {"8": "Olive", "5": "Olive", "30": "Sorenson"}
    named = served(replace(ieee118, buses=replace(ieee118.buses, names=[names.get(n, "") for n in ieee118.buses.ids])))
    assert [words.branch(named, name) for name in ("8-30-1", "8-5-1", "8-9-1", "1-2-1", "gone")] == [
        "8-30-1 (Olive to Sorenson, 345 kV)",
        "8-5-1 (Olive, 345/138 kV)",
        "8-9-1 (Olive to bus 9, 345 kV)",
        "1-2-1 (138 kV)",
        "gone",
    ]
    assert words.machines(named, ("8-1", "10-1")) == "machines 8-1 (Olive), 10-1"


def test_a_slight_overload_does_not_read_as_none(ieee118):
    report = threats({("F", "T"): 0.0}, elements={"T": "overloaded"}, flow_mw=200.01)
    assert "a little more than its limit of 200 MW" in RiskWording(report, served(ieee118)).overloaded(
        report.elements[0]
    )
    assert words.loading(-200.3, 200, "MW") == "200.3 MW against a limit of 200.0 MW"


def test_a_second_that_is_summed_over_branches_is_said_to_be(ieee118):
    assert "summed" not in sentences(ieee118, worst_probability=0.15)[0]
    fault, element, _ = sentences(ieee118, worst_probability=0.02)
    assert "summed over several branches: for any one of them, the probability is at most 2.0 %" in fault
    assert "summed" not in element


def test_each_alert_names_only_the_assumptions_that_bear_on_it(ieee118):
    told = (*ieee118.assumptions, "The file gives no frequency, so it is taken as 60 Hz.", SOME_MACHINES)
    fault, element, overloaded = sentences(ieee118, told)
    assert fault.endswith("Assumed: the rating; typical data for all machines.") and element.endswith(fault[-50:])
    assert overloaded.endswith("Assumed: the rating.")
    assert sentences(ieee118, told, static=True)[0].endswith("Assumed: the rating.")
    assert "Assumed" not in "".join(sentences(ieee118, told[1:2]))


@pytest.mark.parametrize(("typical", "ending"), [("10-1", "typical data for machine 10-1."), ("111-1", "0.42 s.")])
def test_typical_data_matter_only_for_machines_nearby(ieee118, typical, ending):
    machines = replace(ieee118.machines, assumed=np.array(ieee118.machines.ids) == typical)
    assert sentences(replace(ieee118, machines=machines), (SOME_MACHINES,))[0].endswith(ending)


def test_the_readers_assumptions_are_recognised(ieee118, tmp_path):
    (tmp_path / "undamped.dyr").write_text("1 'GENCLS' 1 4.0 0.0 /\n")
    valley = load_grid(EXAMPLE / "valley.raw", machines=tmp_path / "undamped.dyr")
    assert sentences(valley, valley.assumptions)[0].endswith("the machines' damping.")
    assert "no emergency one" in sentences(ieee118, load_grid("ieee118", rating="emergency").assumptions)[2]
