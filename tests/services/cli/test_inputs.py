"""`--config` in the commands that use no Kafka."""

import argparse
import json

import pytest

from n1engine import InputError, Screener, base_state
from n1services.adviser.scope import Scope
from n1services.cli import build_parser, main
from n1services.cli.abbreviations import spelt_out
from n1services.cli.inputs import add_input_flags, read_inputs
from n1services.config import load_config
from n1services.fault_kinds import kinds_of
from n1services.grid_loading import load_grids
from tests.engine.advice.test_advice import VALLEY

CONFIG = """
[screening]
noise = 0
horizon = 3
seed = 5

[grids.valley]
source = "sketch.m"
machines = "machines.csv"
flows = "dc"
fault_kinds = ["weakened", "open-phase"]
screening = { threshold = 0.5 }
kinds.open-phase = { limit_factor = 1.5 }
"""
# The servers' variables would complete these.
SECRETS = """
[kafka]
security_protocol = "SASL_SSL"
password_file = "/run/secrets/kafka"
ca_file = "/run/secrets/ca.pem"

[sinks.room]
type = "webhook"
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    """In another folder than the working one."""
    (folder := tmp_path / "etc").mkdir()
    VALLEY.load(folder)
    (folder / "n1.toml").write_text(CONFIG)
    monkeypatch.chdir(tmp_path)
    return folder / "n1.toml"


def add(config, text):
    config.write_text(config.read_text() + text)


def inputs(*words):
    add_input_flags(parser := argparse.ArgumentParser())
    return read_inputs(parser.parse_args(map(str, words)))


def printed(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_screen_gives_what_a_worker_would_and_names_the_other_kinds(config, capsys):
    served = load_grids(load_config(config))["valley"]
    expected = Screener(served.model, served.settings).screen(base_state(served.model)).to_dict()
    add(config, SECRETS)
    with pytest.raises(InputError):
        load_config(config)
    report = printed(capsys, "screen", "--config", config)
    assert report["faults"][0]["probability"] > 0
    for key in "grid", "faults", "elements", "settings", "grid_options":
        assert report[key] == expected[key]
    assert report["warnings"][0].startswith("NOT ASSESSED: open-phase")


def test_each_kind_has_the_services_settings_and_flags_win(config, tmp_path):
    for name, served in kinds_of(load_grids(load_config(config))["valley"]).items():
        assert inputs("--config", config, "--fault-kind", name).settings == served.settings
    (tmp_path / "names.csv").write_text("branch,name\n1-2-1,Tie\n")
    flags = "--fault-kind", "open-phase", "--limit-factor", 2, "--flows", "auto", "--names", "names.csv"
    found = inputs("--config", config, *flags)
    assert (found.settings.limit_factor, found.settings.threshold, found.grid.options.flows) == (2, 0.5, "auto")
    assert ("Tie" in found.grid.branches.names, found.grid.machines.assumed.any()) == (True, False)
    assert found.warnings[0].startswith("NOT ASSESSED: weakened")


def test_a_kind_that_is_not_configured_drops_the_keys_that_cannot_apply(config):
    config.write_text(CONFIG.replace("noise = 0", 'noise = 0.2\nphysics = "linear"'))
    settings = inputs("--config", config, "--fault-kind", "three-phase").settings
    assert (settings.fault_physics, settings.fault_noise, settings.seed) == ("ac", 0, 5)


@pytest.mark.parametrize(
    ("words", "source", "is_configured"),
    [
        ("valley", "sketch.m", True),
        ("etc/sketch.m", "sketch.m", True),
        ("valley.m", "valley.m", True),
        ("valley --source winter.m", "winter.m", True),
        ("winter.m", "winter.m", False),
    ],
)
def test_a_grid_is_a_name_or_a_file(config, tmp_path, words, source, is_configured):
    add(config, '[grids.other]\nsource = "absent.raw"\n')
    for name in "valley.m", "winter.m":
        (tmp_path / name).write_bytes(config.with_name("sketch.m").read_bytes())
    found = inputs(*words.split(), "--config", config)
    assert (found.grid.source.endswith(source), found.settings.seed) == (True, 5)
    assert (found.grid.options.machines is not None) == is_configured
    assert any("no configured grid" in warning for warning in found.warnings) != is_configured


def test_the_variables_count_only_with_a_configuration(config, monkeypatch):
    monkeypatch.setenv("N1_CONFIG", str(config))
    monkeypatch.setenv("N1_SCREENING__SEED", "9")
    assert (inputs("etc/sketch.m").settings.seed, inputs().settings.seed) == (0, 9)


@pytest.mark.parametrize(
    ("more", "words", "message"),
    [
        ("", "screen", "GRID: it is missing"),
        ('[grids.b]\nsource = "ieee118"', "screen --config {}", "Name one of valley, b"),
        ('[grids.b]\nsource = "sketch.m"', "screen etc/sketch.m --config {}", "several configured grids"),
        ("", "screen vally --config {}", "neither a configured grid nor a file"),
        ("", "screen ieee118 --source etc/sketch.m", "--source"),
        ("", "inspect --config absent.toml", "absent.toml"),
        ("[limits]\nmax_buses = 2", "inspect --config {}", "2 are allowed"),
        ("[grids.valley.kinds.weakened]\nnoize = 1", "screen --config {}", "Perhaps you meant noise"),
        ('[advice.valley]\nfault_kinds = ["trip"]', "advise --config {}", "does not screen trip"),
    ],
)
def test_mistakes_are_named(config, capsys, more, words, message):
    config.write_text(CONFIG.replace("kinds.open-phase = { limit_factor = 1.5 }", "") + more)
    assert main(words.format(config).split()) == 2
    assert message in capsys.readouterr().err


def test_no_output_overwrites_a_configured_table(config, capsys):
    add(config, 'faults = "faults.csv"\n')
    (table := config.with_name("faults.csv")).write_text(text := "branch,rate_per_year\n1-2-1,2\n")
    assert main(["screen", "--config", str(config), "--csv", "etc"]) == 2
    assert ("one of the input files" in capsys.readouterr().err, table.read_text()) == (True, text)


@pytest.mark.slow
def test_advise_aims_at_what_the_adviser_would_and_flags_win(config, capsys):
    config.with_name("controls.csv").write_text("bus,max_mw\n2,300\n")
    add(config, '[advice.valley]\nfault_kinds = ["weakened"]\ncontrols = "controls.csv"\nminutes = 5\ntrips = true\n')
    loaded = load_config(config)
    expected = Scope(load_grids(loaded)["valley"], loaded).for_search["options"]
    assert (expected["target"], expected["headroom"]) == pytest.approx((0.015, 0.025))
    advice = printed(capsys, "advise", "--config", config, "--no-trips")
    assert {key: advice["settings"][key] for key in expected} == expected | {"trips": False}
    assert (advice["status"], advice["other_kinds"]) == ("solved", [])
    assert advice["after"]["warnings"][0].startswith("NOT ASSESSED: open-phase")


def test_advise_takes_every_configured_kind(config):
    arguments = build_parser(["advise"]).parse_args(["advise", "--config", str(config)])
    found = read_inputs(arguments, several_kinds=True)
    assert ([each.limit_factor for each in found.kinds], found.warnings) == ([1, 1.5], ())


def test_inspect_records_the_files_and_the_what_if(config, capsys):
    options = printed(capsys, "inspect", "--config", config, "--open", "4-1-1")["grid_options"]
    assert (options["machines"], options["what_if"]) == (str(config.with_name("machines.csv")), "4-1-1 open")


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("screen a.m --con lines.csv --se=3 --max 900", {"contingencies": "lines.csv", "seed": "3"}),
        ("screen a.m --fault rates.csv --conf n1.toml", {"faults": "rates.csv", "config": "n1.toml"}),
        ("inspect a.m --s reference --so b.m", {"slack": "reference", "source": "b.m"}),
        ("run a.m --p east --k here:9092", {"prefix": "east", "kafka": "here:9092"}),
    ],
)
def test_abbreviations_that_the_release_took_keep_their_meaning(words, wanted):
    arguments = build_parser(words.split()[:1]).parse_args(spelt_out(words.split()))
    assert {name: str(getattr(arguments, name)) for name in wanted} == wanted
