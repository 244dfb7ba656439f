"""Whatever it is given, a parser refuses it with an InputError, or yields something that can be screened."""

import json
import warnings
from collections import Counter

import numpy as np
import pytest

import n1engine
from n1engine.durations import DurationLaw
from n1engine.errors import InputError
from n1engine.readers.files import read_json
from n1services.config import load_config
from n1services.ingest.service import Ingest
from n1services.publisher.service import Publisher
from n1services.runtime.refusal import Refusal
from n1services.worker.service import Worker
from tests.bad_input.mutations import mutants
from tests.engine.readers.psse_cases import as_raw, as_rawx, generated
from tests.support.machines import START, Driver, context_for
from tests.support.small_grid import CASE, RISKY, TIGHT, held_values, snapshot, write_case

STATEMENTS = [
    b"mpc.bus(:, PD) = mpc.bus(:, PD) * 2;\n",
    b"mpc.branch(2, [BR_R BR_X]) = 0;\n",
    b"mpc.gen(9, 1) = 1;\n",
    b"mpc.baseMVA = [1 2];\n",
    b"mpc.gen = [];\n",
    b"mpc.branch = 1;\n",
    b"mpc.bus_name = {'a'; 'b'; 'c'; 'd'};\n",
    b"mpc.dcline = [1 3 1 10 9 0 0];\n",
    b"x = 2^2^2^99;\n",
    b"if 1\n",
    b"else\n",
    b"end\n",
    b"%{\n",
    b"%}\n",
]
DYR = b"""1 'GENROU' 1 7.0 0.03 0.4 0.05
  6.5 0.0 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.4 / the largest
2 'GENSAL' 1 5.0 0.05 0.06 3.0 2.0 1.5 1.2 0.4 0.2 0.12 0.03 0.25 /
4 'USRMDL' 1 'GENCLS' 1 1 0 2 2 0 4.0 1.0 /
4 'SEXS' 1 0.1 10 100 0.1 0 3 /
"""
SIDE_FILES = {
    "machines.dyr": DYR,
    "machines.csv": b"bus,id,mva,h_s,d_pu,xd_pu\n1,1,500,6.5,2,0.3\n2,1,200,3,0,0.25\n4,,200,4,1,\n",
    "ratings.csv": b"Ratings\nbranch;normal_mva;emergency_mva\n1-3-1;70,5;1.200\n2-1-1;400;\n",
    "faults.csv": b'branch,rate_per_year,duration\n1-2-1,0.5,exp:0.3\n2-3-1,2,"lognormal:0.4,0.6"\n1-3-1,1,fixed:1.5\n',
}
TOML = b"""[kafka]
bootstrap_servers = "127.0.0.1:9092"
session_timeout_s = 6.0
[grids.north]
source = "square.m"
shards = 2
screening = { duration = "lognormal:0.4,0.6", warning = 0.02 }
[sla]
grids = { north = 3 }
"""


def fuzz(cases, attempt, refusal=InputError):
    outcomes, failures = Counter(), {}
    for seed, data in cases:
        try:
            with warnings.catch_warnings(action="ignore"):
                attempt(data)
            outcomes["taken"] += 1
        except refusal as error:
            assert str(error)
            outcomes["refused"] += 1
        except Exception as error:
            failures.setdefault(repr(error)[:100], f"seed {seed}: {data[:600]!r}")
    assert not failures, "\n".join(f"{error}\n    {case}" for error, case in failures.items())
    assert outcomes["taken"] and outcomes["refused"]


def screen(grid, **settings):
    state = n1engine.base_state(grid)
    assert np.isfinite(state.flow_mw).all(), "a flow is not finite"
    assert_sound(n1engine.screen(grid, state, samples=200, threads=1, safe_durations="none", **settings).to_dict())


def assert_sound(report):
    json.dumps([report["global"], report["faults"], report["elements"]], allow_nan=False)
    for row in report["faults"] + report["elements"]:
        known = row["level"] not in ("overloaded", "not_assessed")
        assert 0 <= row["probability"] <= 1 if known else row["probability"] is None, "a risk is no probability"


def saving(path):
    def save(data):
        path.write_bytes(data)
        return path

    return save


@pytest.mark.slow
def test_matpower(tmp_path):
    save, tight = saving(tmp_path / "case.m"), CASE.replace("0.10 0 200", "0.10 0 66").encode()
    fuzz(mutants(tight, 200, STATEMENTS), lambda data: screen(n1engine.load_grid(save(data))))


@pytest.mark.parametrize("name", ["case.raw", "case.rawx"])
@pytest.mark.slow
def test_psse(tmp_path, name):
    save, text = saving(tmp_path / name), (as_rawx if name.endswith("x") else as_raw)(generated(1), 35)

    def attempt(data):
        assert np.isfinite(n1engine.base_state(n1engine.load_grid(save(data))).flow_mw).all(), "a flow is not finite"

    fuzz(mutants(text.encode(), 80), attempt)


@pytest.mark.parametrize("name", SIDE_FILES)
@pytest.mark.slow
def test_side_files(tmp_path, name):
    save, case = saving(tmp_path / name), tmp_path / "case.m"
    case.write_text(CASE.replace("0.10 0 200", "0.10 0 66"))
    option = name.partition(".")[0]
    fuzz(mutants(SIDE_FILES[name], 60), lambda data: screen(n1engine.load_grid(case, **{option: save(data)})))


@pytest.mark.slow
def test_configuration(tmp_path):
    save = saving(tmp_path / "n1.toml")
    fuzz(mutants(TOML, 600), lambda data: load_config(save(data), env={}))


def test_json_files(tmp_path):
    save = saving(tmp_path / "file.json")
    fuzz(mutants(b'{"a": [1, 2.5, {"b": "c"}],\n "d": null}', 600), lambda data: read_json(save(data)))


@pytest.mark.parametrize("law", [b"exp:0.5", b"lognormal:0.4,0.6", b"fixed:1.5"])
@pytest.mark.slow
def test_duration_laws(tmp_path, law):
    grid = n1engine.load_grid(write_case(tmp_path))

    def attempt(data):
        try:
            parsed = DurationLaw.parse(data.decode(errors="replace"))
        except ValueError as error:
            raise InputError("law", str(error), "") from None
        assert str(DurationLaw.parse(str(parsed))) == str(parsed)
        screen(grid, duration=str(parsed))

    fuzz(mutants(law, 60), attempt)


@pytest.mark.slow
def test_snapshots(tmp_path):
    context = context_for(tmp_path, {"screening": {"samples": 200, "safe_durations": "none"}})
    ingest, worker = Driver(Ingest(context)), Driver(Worker(context), [("states", 0)])
    publisher = Driver(Publisher(context))
    branches = [{"id": TIGHT, "limit_mva": 200.5, "p_mw": 190}, {"id": "1-2-1", "in_service": False}]
    sound = snapshot(RISKY, START, branches=branches, machines=[{"id": "2-1", "in_service": True}])

    def attempt(data):
        before = held_values(ingest)
        try:
            states = ingest.give("measurements", data)
        except Refusal:
            assert held_values(ingest) == before, "a refused message changed the state"
            raise
        for state in states:
            worker.give("states", state)
            (result,) = worker.work()
            assert "broke" not in (result.error or ""), result.error
            if result.report:
                assert_sound(result.report)
            assert publisher.give("states", state) + publisher.give("results", result) + publisher.wait(1)
        # Whatever was taken must survive a restart.
        for service in (ingest.service, publisher.service):
            Driver(service, saved=service.save())

    fuzz(mutants(sound, 300), attempt, Refusal)
