from pathlib import Path

import pytest

from n1engine.errors import InputError
from n1services.cli import main
from n1services.config import load_config
from n1services.config.loading import section_types
from n1services.config.reference import with_reference
from n1services.config.sections.ingest import IngestSection
from n1services.config.sections.kafka import KafkaSection
from n1services.runtime.context import Context
from n1services.runtime.layout import Layout
from tests.support.small_grid import write_case

MANUAL = Path(__file__).parents[3] / "docs/configuration.md"
GRID = '[grids.North-West]\nsource = "square.m"\n'


@pytest.fixture
def write(tmp_path):
    write_case(tmp_path)

    def write(text, encoding="utf-8"):
        (tmp_path / "n1.toml").write_text(text, encoding=encoding)
        return tmp_path / "n1.toml"

    return write


def test_flags_beat_variables_which_beat_the_file(write):
    file = write(GRID + '[kafka]\nprefix = "file"\nreplication = 2\nbootstrap_servers = ["a:1", "b:2"]\n')
    env = {"N1_KAFKA__PREFIX": "env", "N1_KAFKA__REPLICATION": "5", "N1_GRIDS__NORTH_WEST__SHARDS": "3"}
    env |= {"N1_CONFIG": str(file), "N1_WORKER_PORT": "as Kubernetes sets it"}
    config = load_config(flags={("kafka", "prefix"): ("--prefix", "flag")}, env=env)
    kafka = config[KafkaSection]
    assert (kafka.prefix, kafka.replication, kafka.bootstrap_servers) == ("flag", 5, "a:1,b:2")
    assert Context(config).grids["North-West"].options.shards == 3


def test_a_grid_takes_its_own_settings_then_the_shared_then_the_services_defaults(write, tmp_path):
    (tmp_path / "ratings.csv").write_text("branch,normal_mva\n1-3-1,123\n")
    text = GRID + 'ratings = "ratings.csv"\nscreening.horizon = 5\n[screening]\nhorizon = 8\nnoise = 0.2\n'
    grid = Context(load_config(write(text), env={})).grids["North-West"]
    settings = grid.settings
    assert (settings.horizon, settings.noise, settings.floor, settings.safe_durations) == (5, 0.2, 1e-4, "alerted")
    assert grid.model.operation.rating_mva[2] == 123


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(write, encoding):
    assert load_config(write("[ingest]\r\ndeadband = 0.01\r\n", encoding), env={})[IngestSection].deadband == 0.01


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["n1.toml, grids", "no grid is configured"]),
        (GRID + "[kafak]\n", ["kafak", "Perhaps you meant kafka"]),
        (GRID + "[ingest]\ndead_band = 1\n", ["ingest.dead_band", "Perhaps you meant deadband"]),
        (GRID + "[ingest]\ndeadband = 5\n", ["ingest.deadband", "0.5"]),
        (GRID + '[kafka]\nbootstrap_servers = "broker"\n', ["kafka.bootstrap_servers", "HOST:PORT"]),
        (GRID + "screening.noise = -1\n", ["grids.North-West.screening.noise"]),
        (GRID + "budget_s = 30\n", ["grids.North-West.timeout_s", "longer than budget_s"]),
        (GRID + "shards = 5\n", ["grids.North-West.shards", "4 lines"]),
        (GRID + '[screening]\nmethod = "quadrature"\n', ["screening", "without noise"]),
        ('[grids]\nsource = "square.m"\n', ["grids.source", "should be a table"]),
        ('[grids.a]\nsorce = "square.m"\n', ["grids.a.sorce", "Perhaps you meant source"]),
        ('[grids."a/b"]\nsource = "square.m"\n', ["slash"]),
        ('[grids.a]\nsource = "absent.m"\n', ["absent.m"]),
        ("[kafka\n", ["n1.toml", "line 1"]),
    ],
)
def test_a_mistake_is_named_at_start_up(write, capsys, monkeypatch, text, words):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("n1services.cli.launch.set_up_logs", lambda _: None)
    monkeypatch.setattr("n1services.cli.launch.serve", lambda *_: pytest.fail("the mistake went unnoticed"))
    assert main(["ingest", "--config", str(write(text))]) == 2
    message = capsys.readouterr().err
    assert all(word in message for word in words), message


@pytest.mark.parametrize("name", ["N1_HTTP__PORT", "N1_HTTP__PROT", "N1_HTTTP__PORT"])
def test_a_mistaken_variable_is_named_and_its_value_is_not_shown(name):
    with pytest.raises(InputError, match=name) as error:
        load_config(env={name: "hunter2"})
    assert "hunter2" not in str(error.value)


def test_the_manual_lists_the_keys_as_they_are_and_its_example_loads(write):
    page = MANUAL.read_text(encoding="utf-8")
    assert page == with_reference(page), "run `make generate`"
    example = page.split("```toml\n")[1].split("```")[0]
    assert load_config(write(example), env={})[KafkaSection].bootstrap_servers.count(",") == 1


def test_the_reference_gives_inherited_keys_and_defaults_that_are_words():
    reference = with_reference("")
    for row in ("| `warning` | `0.025` |", '| `model` | `"classical"` |', "| `threads` | all | cores to use |"):
        assert row in reference
    assert "One of all, alerted, none |" in reference
    assert [key for kind in section_types().values() for key in kind.model_fields if f"`{key}`" not in reference] == []


def test_every_shard_of_every_grid_has_a_partition_of_its_own():
    layout = Layout({"a": 2, "b": 1, "c": 3, "d": 1})
    plans = {plan.name: plan.partitions for plan in layout.plans()}
    work = [layout.work(topic, number) for topic in layout.work_topics() for number in range(plans[topic] + 2)]
    assert sorted(filter(None, work)) == [("a", 0), ("a", 1), ("b", 0), ("c", 0), ("c", 1), ("c", 2), ("d", 0)]
    assert layout.work("tasks", layout.task_partition("c", 1)) == ("c", 1)
    assert layout.work("states", layout.grid_partition("d")) == ("d", 0)
