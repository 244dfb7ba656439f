import pytest

from n1services.ingest.service import Ingest
from n1services.worker.service import Worker
from tests.support.machines import Driver, context_for
from tests.support.small_grid import snapshot


@pytest.mark.parametrize(("table", "expected"), [({}, [2, 0.14, 0.14, 2]), ({"budget_s": 2.0}, [2, 2, 2, 2])])
def test_a_worker_hurries_for_a_while_after_skipping_unless_its_budget_is_set(tmp_path, table, expected):
    context = context_for(tmp_path, {"grids": {"square": table}})
    ingest, worker = Driver(Ingest(context)), Driver(Worker(context), [("states", 0)])
    exports, budgets = iter(range(100, 300, 20)), []
    for states, pause_s in (1, 0), (2, 0), (1, 1), (1, 60):
        worker.now += pause_s
        for _ in range(states):
            ingest.now += 1
            worker.give("states", ingest.give("measurements", snapshot(next(exports), ingest.now))[0])
        job = worker.service.next_job(worker.now)
        budgets.append(job.args[2])
        worker.service.finish_job(job(), worker.now)
    assert budgets == expected
