import json
from datetime import UTC, datetime

import pytest

from n1engine import load_grid, screen
from n1schemas import Ranking, Result
from n1services.encoded_reports import EncodedReport, IncomingResult, OutgoingRanking, OutgoingResult
from tests.support.small_grid import write_case

NOW = datetime(2026, 3, 1, tzinfo=UTC)
ABOUT = {"grid": "square", "epoch": 1, "sequence": 2, "state_time": NOW, "received_time": NOW, "trigger": "flow"}
ABOUT |= {"age_s": 0, "coverage": 1, "trace_id": 32 * "0", "shards": 1}
SHARD = {"shard": 0, "fingerprint": "abc", "worker": "one"}
NOT_SENT = {"grid_options": {}}


@pytest.fixture
def report(tmp_path):
    path = write_case(tmp_path)
    path.write_text(path.read_text().replace("0.10 0 200", "0.10 0 64"))
    found = screen(load_grid(path), horizon=2, threshold=0.1, floor=1e-2).compact()
    assert found.pairs and found.trips
    return found


def test_a_result_is_what_its_schema_would_write_and_is_read_back_whole(report):
    sent = OutgoingResult.of(EncodedReport.of(report), **ABOUT, **SHARD).encode()
    assert json.loads(sent) == json.loads(Result(report=report.to_dict() | NOT_SENT, **ABOUT, **SHARD).encode())
    assert IncomingResult.model_validate_json(sent).report == report


def test_a_ranking_is_what_its_schema_would_write(report):
    fields = ABOUT | {"missing_shards": []}
    sent = OutgoingRanking.of(EncodedReport.of(report), **fields).encode()
    assert json.loads(sent) == json.loads(Ranking.model_validate(report.to_dict() | NOT_SENT | fields).encode())
