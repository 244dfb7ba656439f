"""The simulator's SCADA and PMU messages, as ingest reads them."""

import pytest

from n1services.cli import main
from n1services.feeds.recording import read_recording
from tests.services.feeds.support import Fed, ieee118_context, ieee118_feeds, simulation
from tests.support.deployment import toml
from tests.support.machines import START


@pytest.mark.parametrize(
    ("scada", "pmu"),
    [
        ("villas", "c37118"),
        ("telegraf", "openpdc-binary"),
        ("sogno", "openpdc-text"),
        ("fledgepower", "c37118"),
        ("gridappsd", "c37118"),
    ],
)
@pytest.mark.slow
def test_every_format_carries_a_simulation_from_its_starter_map_to_the_true_flows(tmp_path, scada, pmu):
    context = ieee118_context(tmp_path, scada=scada, pmu=pmu)
    story = {"seconds": 2, "low": 0.9, "peak": 1.1, "trip": "42-49-1"}
    feeds = simulation(context, story, {"noise": 0, "gaps": 0, "frame_rate": 2, "angle_noise_deg": 0})
    ingest, model, opened = Fed(context), context.grids["ieee118"].model, []
    for _, truth, entries in feeds.steps(START):
        ingest.play(entries)
        state = ingest.fuse()
        assert (abs(state.flow_mw - truth.flow_mw) < 0.005 * model.operation.rating_mva).all()
        assert (state.coverage, state.rejected_points) == (1, ())
        opened.append([model.branches.ids[row] for row in state.branches_out])
    assert opened == [[], ["42-49-1"], []]
    assert ingest.count("applied") == 3 * (2 * 118 + 3 * 186 + 54 + 2 * 29)


@pytest.mark.slow
def test_simulate_writes_a_recording_with_gaps_and_a_failure_that_ingest_names(tmp_path, capsys):
    (tmp_path / "n1.toml").write_text(toml(ieee118_feeds(tmp_path)))
    flags = ["--seconds", "1", "--missing", "0.1", "--gaps", "0", "--fail", "flow_mw.8-9-1", "--frame-rate", "1"]
    assert main(["simulate", "--config", str(tmp_path / "n1.toml"), "--output", str(tmp_path / "out"), *flags]) == 0
    assert "flow_mw.8-9-1 has failed" in capsys.readouterr().out
    entries = read_recording(tmp_path / "out")
    ingest = Fed(ieee118_context(tmp_path), now=entries[0].time)
    ingest.play(entries)
    assert [point.tag for point in ingest.fuse().rejected_points] == ["flow_mw.8-9-1"]
    silent = {"grid": "ieee118", "feed": "scada", "condition": "silent"}
    assert ingest.context.registry.get_sample_value("n1_feed_points", silent) == round(0.1 * (2 * 118 + 2 * 186))
