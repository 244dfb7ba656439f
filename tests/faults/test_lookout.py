"""The checks on the true grid can fail, and its files describe it."""

import time

import pytest

from n1services.ingest.service import Ingest
from tests.faults.lookout import Lookout, View
from tests.faults.troubles import Trouble
from tests.faults.true_grid import HIGH_MW, Edition, Sender, Truth
from tests.support.deployment import Deployment
from tests.support.machines import Driver


def view(grid, *alerts, where="the webhook", status="live"):
    events = [dict(zip(("kind", "subject"), each.split("/"), strict=True), alert_id=each) for each in alerts]
    return View(grid, where, tuple(events), status)


@pytest.mark.parametrize(
    ("shown", "after_s", "breach"),
    [
        (view("raw"), 7, None),
        (view("raw"), 9, "no history alert"),
        (view("raw", "health/history"), 9, None),
        (view("raw", "health/latency"), 9, "no history alert"),
        (view("raw", "health/history", where="the dashboard"), 9, "live without the overload"),
        (view("raw", "health/history", where="the dashboard", status="partial"), 9, None),
        (view("other", "overloaded/T"), 9, None),
        (view("other", "overloaded/U", "health/history"), 9, "no overloaded alert"),
    ],
)
def test_a_view_without_its_warning_is_a_breach_once_the_delay_is_over(shown, after_s, breach):
    lookout = Lookout(Trouble(None, ("history",), 5, ("raw",)))
    lookout.see([shown], "T", after_s)
    assert [text.partition(" after ")[0] for text in lookout.breaches] == ([breach] if breach else [])


@pytest.mark.parametrize(
    ("edition", "truth", "loading"),
    [
        (Edition(), Truth(), 0.8625),
        (Edition(reverse=True, second_bus=12), Truth(tripped=True), 1.1917),
        (Edition(spare=True), Truth(HIGH_MW), 1.1625),
    ],
)
def test_ingest_finds_the_true_flow_in_what_is_sent(tmp_path, edition, truth, loading):
    edition.write(tmp_path)
    deployment = Deployment(tmp_path, {}, {"grids": {"snapshots": {"source": "true.m"}}})
    sender, context = Sender(deployment.kafka, 0), deployment.context()
    sender.edition, sender.truth = edition, truth
    ingest = Driver(Ingest(context))
    ingest.now = time.time()
    (state,) = ingest.give("measurements", sender.messages(sender.statuses())["snapshots"])
    row = context.grids["snapshots"].branch_rows[edition.ids()["TIGHT"]]
    assert (truth.loading(), state.flow_mw[row] / 200) == pytest.approx((loading, loading), abs=0.003)
