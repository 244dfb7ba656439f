"""Bad messages on a broker, through all the services."""

import base64
import time
from collections import Counter

from tests.support.deployment import until
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT, snapshot

LIMITS = {"max_message_bytes": 200_000, "max_points": 50}


def bad_messages():
    """Were any of them applied, even in part, the tight line would be overloaded."""
    good = snapshot(OVERLOADED)

    def with_branch(**values):
        return snapshot(OVERLOADED, branches=[{"id": "1-2-1", **values}])

    return [
        (b"", "empty"),
        (None, "empty"),
        (bytes(range(256)), "not_json"),
        (good[:-9], "not_json"),
        (b"[" * 100_000, "not_json"),
        (good[:-1] + b', "more": ' + b"[" * 50_000 + b"]" * 50_000 + b"}", "not_json"),
        (with_branch(p_mw=float("nan")), "invalid"),
        (with_branch(p_mw=float("inf")), "invalid"),
        (with_branch(p_mw=4e8), "impossible_value"),
        (with_branch(limit_mva=-5), "invalid"),
        (snapshot(OVERLOADED, grid="elsewhere"), "unknown_grid"),
        (good.replace(b"snapshot/1", b"snapshot/2"), "unknown_schema"),
        (snapshot(OVERLOADED, time.time() + 10 * 365 * 86400), "future_time"),
        (good + b" " * LIMITS["max_message_bytes"], "too_large"),
        (snapshot(OVERLOADED, branches=[{"id": TIGHT, "in_service": True}] * LIMITS["max_points"]), "too_large"),
    ]


async def test_each_bad_message_is_dead_lettered_and_counted_and_changes_nothing(real_broker, deploy):
    deployment = deploy({"ingest": LIMITS})
    services = await deployment.host("ingest", "worker", "publisher")
    states, letters, alerts = [await deployment.watch(topic) for topic in ("states", "dead-letters", "alerts")]
    await deployment.send(snapshot(SAFE))
    first, bad = await states.first(), bad_messages()
    sent = [await deployment.send(value, key=b"square") for value, _ in bad]
    await until(lambda: len(letters.messages) == len(bad), "the dead letters")

    for letter, receipt, (value, reason) in zip(letters.messages, sent, bad, strict=True):
        assert (letter["reason"], letter["origin"]["offset"]) == (reason, receipt.offset)
        assert base64.b64decode(letter["value_base64"]) == (value or b"")
    for reason, count in Counter(reason for _, reason in bad).items():
        await services.reaches("n1_dead_letters_total", count, reason=reason)
    assert await services.metric("n1_measurements_total") == 1

    # This names no injection, so its state shows what ingest has kept. The time in the future does not block it.
    await deployment.send(snapshot(None, branches=[{"id": "4-3-1", "limit_mva": 499}]))
    after = await states.first(trigger="rating")
    assert (after["flow_mw"], after["limit_mw"][:4]) == (first["flow_mw"], first["limit_mw"][:4])
    assert alerts.messages == []

    await deployment.send(snapshot(RISKY, branches=[{"id": "7-8-1", "in_service": False}]))
    await alerts.first(alert_id=f"square/element/{TIGHT}")
    assert await services.metric("n1_unknown_points_total") == 1
    assert len(letters.messages) == len(bad)


async def test_rubbish_on_the_services_own_topics_stops_none_of_them(real_broker, deploy):
    deployment = deploy()
    await deployment.host("ingest", "worker", "publisher")
    letters, alerts = await deployment.watch("dead-letters"), await deployment.watch("alerts")
    for topic in ("states", "results", "shelves"):
        await deployment.send(b"\xff{", topic)
    await deployment.send(snapshot(RISKY))
    await alerts.first(alert_id=f"square/element/{TIGHT}")
    await until(lambda: len(letters.messages) == 4, "the dead letters")
    assert Counter(letter["service"] for letter in letters.messages) == {"publisher": 3, "worker": 1}
