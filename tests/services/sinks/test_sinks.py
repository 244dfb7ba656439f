"""Each sink as a state machine, against its real receiver."""

import base64
import logging
import socket
import ssl
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from n1engine.errors import InputError
from n1schemas import Heartbeat
from n1services import sinks
from n1services.runtime.service import Gap, utc
from tests.support.deployment import until
from tests.support.machines import Driver, context_for
from tests.support.receivers import Alertmanager, Webhook, event, program

SECRET = "correct-horse-battery-staple"
AWKWARD = 'Süd "A"\\] [x y="1"]\r\n<13>1 - - - - - - {{ .Labels }} %s'


@pytest.fixture
def sink(tmp_path, monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", SECRET)

    def make(saved=None, **options):
        if options["type"] == "webhook" and "secret_file" not in options:
            options.setdefault("secret_env", "HOOK_SECRET")
        context = context_for(tmp_path, {"sinks": {"ems": options}})
        driver = Driver(*sinks.build(context), saved=saved, now=time.time())
        driver.sample = lambda name, **labels: context.registry.get_sample_value(name, {"sink": "ems", **labels})
        return driver

    return make


def deliver(driver, *messages):
    for message in messages:
        driver.give("heartbeats" if isinstance(message, Heartbeat) else "alerts", message)
    return driver.work()


def heartbeat(lasts_s=30, standing=(), assessed=True):
    now, counts = time.time(), {"active": len(standing), "withheld": 0, "assessed": assessed}
    return Heartbeat(grid="square", time=utc(now), expires=utc(now + lasts_s), standing=standing, **counts)


def test_alertmanager_raise_escalate_shelve_and_resolve(sink, alertmanager):
    driver = sink(type="alertmanager", url=alertmanager.url)
    deliver(driver, event(subject=AWKWARD, probability=0.03, rank=2))
    (alert,) = alertmanager.alerts()
    identity = {"alertname": "N1Fault", "grid": "square", "kind": "fault", "subject": AWKWARD, "group": "T"}
    assert alert["labels"] == identity | {"severity": "warning"}
    assert alert["annotations"].items() > {"probability": "0.03", "rank": "2", "summary": "Reduce the flow."}.items()
    assert alert["endsAt"] > utc(time.time() + 3600).isoformat()  # it outlives the sender
    steps = [
        (event("updated", "emergency", AWKWARD), "emergency"),
        (event("updated", "warning", AWKWARD), "warning"),
        (event("updated", "warning", AWKWARD, shelved_until=utc(time.time() + 60)), None),
        (event("updated", "emergency", AWKWARD), "emergency"),
        (event("cleared", subject=AWKWARD), None),
    ]
    for step, severity in steps:
        deliver(driver, step.model_copy(update={"time": utc(time.time())}))
        assert alertmanager.firing() == ([(AWKWARD, severity)] if severity else [])


@pytest.mark.parametrize(("publisher_s", "sink_s"), [(0.2, 0), (3600, 3600), (-200_000, -200_000), (200_000, 0)])
def test_alertmanager_fires_and_resolves_whatever_the_clocks_say(sink, alertmanager, monkeypatch, publisher_s, sink_s):
    true = time.time
    monkeypatch.setattr(time, "time", lambda: true() + sink_s)
    driver = sink(type="alertmanager", url=alertmanager.url)
    for status, level, firing in [("raised", "warning", 1), ("updated", "emergency", 1), ("cleared", "safe", 0)]:
        deliver(driver, event(status, level, at=true() + publisher_s))
        assert alertmanager.firing() == [("F", level)] * firing
    sent = true() + publisher_s
    deliver(driver, heartbeat().model_copy(update={"time": utc(sent), "expires": utc(sent + 30)}))
    (beating,) = alertmanager.alerts(alertname="N1Heartbeat")
    assert utc(true()).isoformat() < beating["endsAt"] < utc(true() + 32).isoformat()


def test_an_alert_resolves_after_alertmanagers_clock_was_stepped_back(sink, alertmanager, monkeypatch):
    driver = sink(type="alertmanager", url=alertmanager.url)
    deliver(driver, event())
    steady = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: steady() + 600)  # the same, as the sink sees it
    deliver(driver, event("cleared", at=time.time() + 600))
    assert alertmanager.firing() == []


def test_a_sink_that_lost_its_checkpoint_resolves_what_it_had_raised(sink, alertmanager):
    options = {"type": "alertmanager", "url": alertmanager.url}
    deliver(sink(**options), event(level="emergency"), event(subject="G"))
    driver = sink(**options)
    driver.service.notice_gap(Gap("checkpoint", "it was lost"), driver.now)
    driver.now -= 600  # the events date from long before its return
    for each in (event("cleared"), event("updated", "emergency", "G")):
        driver.give("alerts", each, catching_up=True)
    driver.work()
    assert alertmanager.firing() == [("G", "emergency")]


def test_a_clock_stepped_back_delays_no_retry(sink, webhook):
    driver, webhook.status = sink(type="webhook", url=webhook.url), 503
    deliver(driver, event())
    driver.now, webhook.status = driver.now - 3600, 200
    driver.work()
    assert len(webhook.taken) == 1


def test_alertmanager_keeps_the_kinds_of_fault_apart_and_the_first_kinds_labels_as_they_were(sink, alertmanager):
    driver, trip = (
        sink(type="alertmanager", url=alertmanager.url),
        {"fault_kind": "trip", "alert_id": "square/fault:trip/F"},
    )
    deliver(driver, event(fault_kind="weakened"), event(**trip))
    kinds = {each["annotations"]["fault_kind"]: each["labels"].get("fault_kind") for each in alertmanager.alerts()}
    assert kinds == {"weakened": None, "trip": "trip"}
    deliver(driver, event("cleared", **trip))
    assert [each["annotations"]["fault_kind"] for each in alertmanager.alerts()] == ["weakened"]


def test_alertmanager_gets_the_standing_alerts_again_after_forgetting_them(sink, alertmanager):
    options = {"type": "alertmanager", "url": alertmanager.url + "/api/v2/alerts"}
    driver = sink(**options)
    deliver(driver, event(), event(subject="G"), event("cleared", subject="G"))
    alertmanager.stop(), alertmanager.start()
    assert (driver.work(), alertmanager.firing()) == ([], [])
    driver.now += 30
    driver.work()
    assert alertmanager.firing() == [("F", "warning")]
    deliver(sink(driver.service.save(), **options), event("cleared"))
    assert alertmanager.firing() == []


@pytest.mark.external
async def test_alertmanager_notifies_by_group_and_lets_the_heartbeat_lapse(sink, tmp_path, webhook):
    server = Alertmanager(tmp_path)
    server.notify = webhook.url
    with server:
        driver = sink(type="alertmanager", url=server.url)
        deliver(driver, event(), event(subject="G"), event(subject="H", group="U"), heartbeat(3))
        (beating,) = server.alerts(alertname="N1Heartbeat")
        assert beating["receivers"] == [{"name": "dead-man-switch"}]

        def notified():
            return {n["groupLabels"]["group"]: {a["labels"]["subject"] for a in n["alerts"]} for n in webhook.taken}

        await until(lambda: notified() == {"T": {"F", "G"}, "U": {"H"}}, "the notifications")
        await until(lambda: not server.alerts(alertname="N1Heartbeat"), "the heartbeat to lapse")
        assert len(server.alerts()) == 3


@pytest.mark.parametrize("transport", ["tcp", "udp"])
async def test_rsyslog_parses_each_event_and_names_stay_text(sink, rsyslog, transport):
    driver = sink(type="syslog", host="127.0.0.1", port=rsyslog.port, transport=transport)
    events = [event(subject=AWKWARD, summary=AWKWARD), event("updated", "emergency"), event("cleared")]
    deliver(driver, *events, heartbeat())
    await until(lambda: rsyslog.messages(name="heartbeat"), "the messages")
    messages = rsyslog.messages()
    assert [(m["version"], m["app"], m["priority"], m["name"], m.get("event_id")) for m in messages] == [
        ("1", "n1stream", "local0.warning", "raised", events[0].event_id),
        ("1", "n1stream", "local0.crit", "updated", events[1].event_id),
        ("1", "n1stream", "local0.notice", "cleared", events[2].event_id),
        ("1", "n1stream", "local0.info", "heartbeat", None),
    ]
    assert messages[0]["subject"] == messages[0]["text"].removeprefix("\ufeff") == AWKWARD.replace("\r\n", "  ")


def test_a_syslog_heartbeat_stays_small_however_many_alerts_stand(sink):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(10)
        driver = sink(type="syslog", host="127.0.0.1", port=receiver.getsockname()[1], transport="udp")
        deliver(driver, heartbeat(standing=[event(subject=f"F{n}") for n in range(20)]))
        message = receiver.recv(70_000)
    assert b'active="20"' in message and b"standing" not in message and len(message) < 480


def test_a_failing_heartbeat_backs_off_and_delays_no_event(sink, webhook):
    driver, webhook.status = sink(type="webhook", url=webhook.url, first_retry_s=5), 400
    deliver(driver, heartbeat())
    deliver(driver, heartbeat())
    assert (len(webhook.requests), driver.sample("n1_sink_failing")) == (1, 1)
    webhook.status = 200
    deliver(driver, alert := event())
    assert webhook.taken[0]["event_id"] == alert.event_id


def reconcile(driver, beat, *events):
    deliver(driver, beat, *events)
    driver.now += 5
    driver.work()


def test_heartbeats_make_up_for_events_that_were_never_read(sink, alertmanager):
    driver = sink(type="alertmanager", url=alertmanager.url, heartbeats=False)
    deliver(driver, event(), kept := event(subject="G"))
    standing = [kept, event(subject="H")]
    reconcile(driver, heartbeat(standing=standing, assessed=False))
    assert sorted(alertmanager.firing()) == [("F", "warning"), ("G", "warning"), ("H", "warning")]
    reconcile(driver, heartbeat(standing=standing))
    driver.now += 60
    driver.work()
    assert sorted(alertmanager.firing()) == [("G", "warning"), ("H", "warning")]


@pytest.mark.parametrize("heartbeat_first", [False, True])
def test_a_heartbeat_out_of_step_with_the_events_adds_none(sink, webhook, heartbeat_first):
    driver = sink(type="webhook", url=webhook.url, heartbeats=False)
    deliver(driver, *(before := [event(), event(subject="G")]))
    reflected = [event("cleared"), event(subject="H")]
    beat = heartbeat(standing=[before[1], reflected[1]])
    later = [event("cleared", subject="G"), event(subject="I")]
    if heartbeat_first:
        reconcile(driver, beat, *reflected, *later)
    else:
        deliver(driver, *reflected, *later)
        reconcile(driver, beat)
    assert [each["event_id"] for each in webhook.taken] == [each.event_id for each in before + reflected + later]


@pytest.mark.parametrize("written", [SECRET, "whsec_" + base64.b64encode(SECRET.encode()).decode()])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.external
def test_a_webhook_is_signed_as_openssl_would(sink, webhook, tmp_path, written, encoding):
    (tmp_path / "secret").write_bytes(f"{written}\r\n".encode(encoding))
    alert = event(subject=AWKWARD)
    deliver(
        sink(type="webhook", url=webhook.url + "?a=1", secret_file=tmp_path / "secret", token_env="HOOK_SECRET"), alert
    )
    ((path, headers, body),) = webhook.requests
    signed = f"{alert.event_id}.{headers['webhook-timestamp']}.".encode() + body
    expected = subprocess.check_output(
        [program("openssl"), "dgst", "-sha256", "-binary", "-hmac", SECRET], input=signed
    )
    assert headers["webhook-signature"] == "v1," + base64.b64encode(expected).decode()
    assert (path, headers["webhook-id"], body) == ("/hook?a=1", alert.event_id, alert.encode())
    assert headers["Authorization"] == f"Bearer {SECRET}"


@pytest.mark.parametrize(
    ("status", "reason"), [(503, "status"), (400, "status"), (307, "status"), (401, "credentials")]
)
def test_a_failing_sink_backs_off_keeps_its_place_and_logs_no_secret(sink, webhook, caplog, status, reason):
    caplog.set_level(logging.DEBUG, "n1services")
    driver = sink(type="webhook", url=f"{webhook.url}?key={SECRET}", first_retry_s=1, longest_retry_s=4)
    events, webhook.status, tried = [event(), event("updated"), event("cleared")], status, []
    deliver(driver, *events, heartbeat(5))
    for second in range(1, 16):
        driver.now += 1.001
        before = len(webhook.requests)
        driver.work()
        tried += [second] * (len(webhook.requests) - before)
    assert tried == [1, 3, 7, 11, 15]
    assert driver.service.unfinished() == {("alerts", 0): 0}
    assert driver.sample("n1_sink_failures_total", reason=reason) == 6
    assert (driver.sample("n1_sink_failing"), driver.sample("n1_sink_backlog_events")) == (1, 3)
    webhook.status, driver.now = 200, driver.now + 5
    driver.work()
    assert [each.get("event_id") for each in webhook.taken] == [each.event_id for each in events]  # no dead heartbeat
    assert (driver.service.unfinished(), driver.sample("n1_sink_failing")) == ({}, 0)
    assert caplog.records and SECRET not in str([vars(record) for record in caplog.records])


def test_a_receiver_that_does_not_answer_times_out(sink, webhook):
    webhook.awake.clear()
    driver = sink(type="webhook", url=webhook.url, timeout_s=0.1)
    deliver(driver, event())
    assert driver.sample("n1_sink_failures_total", reason="timeout") == 1


def test_an_event_that_can_never_be_taken_is_dead_lettered_and_blocks_nothing(sink, webhook):
    driver, webhook.status = sink(type="webhook", url=webhook.url), 422
    (letter,) = deliver(driver, alert := event())
    assert (letter.reason, letter.origin.topic) == ("sink_rejected", "n1.alerts")
    assert base64.b64decode(letter.value_base64) == alert.encode()
    webhook.status = 200
    deliver(driver, event("cleared"))
    assert [each["status"] for each in webhook.taken] == ["cleared"]


def test_a_new_sink_gets_what_stands_and_not_the_whole_history(sink, webhook):
    driver = sink(type="webhook", url=webhook.url, heartbeats=False)
    history = [event(), event(subject="G"), event("updated", "emergency"), event("cleared", subject="G")]
    recent = [event(subject="H"), event("cleared", subject="H")]
    for events, shift_s in ((history, -3600), (recent, 3600)):
        driver.now += shift_s
        for each in events:
            driver.give("alerts", each, catching_up=True)
    deliver(driver, heartbeat())
    assert [each["event_id"] for each in webhook.taken] == [each.event_id for each in (history[2], *recent)]


def test_a_delivery_that_spans_a_take_over_skips_no_event(sink, webhook):
    driver = sink(type="webhook", url=webhook.url)
    driver.give("alerts", event())
    job = driver.service.next_job(driver.now)
    driver.service.take_over([], driver.service.save(), driver.now)
    driver.give("alerts", event(subject="G"))
    driver.service.finish_job(job(), driver.now)
    driver.work()
    assert [each["subject"] for each in webhook.taken] == ["F", "G"]


@pytest.fixture
def certificate(tmp_path):
    """A self-signed one for loopback, and a server's context that demands it of clients too."""
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=n1 -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(
        [program("openssl"), *request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True
    )
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=cert)
    context.load_cert_chain(cert, key)
    context.verify_mode = ssl.CERT_REQUIRED
    return context, {"ca_file": cert, "cert_file": cert, "key_file": key}


def test_https_needs_a_trusted_certificate(sink, certificate):
    context, files = certificate
    with Webhook(context) as webhook:
        deliver(untrusting := sink(type="webhook", url=webhook.url), event())
        assert (untrusting.sample("n1_sink_failures_total", reason="tls"), webhook.requests) == (1, [])
        deliver(sink(type="webhook", url=webhook.url, username="n1", token_env="HOOK_SECRET", **files), event())
        assert webhook.requests[0][1]["Authorization"] == "Basic " + base64.b64encode(f"n1:{SECRET}".encode()).decode()


@pytest.mark.parametrize("known", [True, False])
def test_syslog_over_tls_counts_as_delivered_only_if_our_certificate_is_taken(sink, certificate, known):
    context, files = certificate

    def receive():
        with context.wrap_socket(listener.accept()[0], server_side=True) as secure, secure.makefile("rb") as stream:
            return stream.read()

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(30)
        received, port = pool.submit(receive), listener.getsockname()[1]
        files = files if known else {"ca_file": files["ca_file"]}
        deliver(driver := sink(type="syslog", host="127.0.0.1", port=port, transport="tls", **files), event())
    assert driver.sample("n1_sink_deliveries_total", message="event") == known
    if known:
        length, message = received.result().split(b" ", 1)
        assert (int(length), message[:7]) == (len(message), b"<132>1 ")


HOOK = {"type": "webhook", "url": "http://127.0.0.1:1/"}


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"type": "pager"}, r"sinks\.ems\.type.*alertmanager, syslog, webhook"),
        ({"type": "syslog", "host": "127.0.0.1", "prot": 1}, "Perhaps you meant port"),
        ({"type": "syslog", "host": "127.0.0.1:514"}, r"sinks\.ems\.host.*without a port"),
        ({"type": "alertmanager"}, r"sinks\.ems\.url"),
        (HOOK | {"url": f"127.0.0.1:9093/{SECRET}"}, "not an HTTP address"),
        (HOOK | {"url": f"http://n1:{SECRET}@127.0.0.1/"}, "credentials do not belong"),
        (HOOK | {"secret": SECRET}, "a secret is not a setting. Name a file with secret_file"),
        (HOOK | {"secret_env": SECRET}, r"sinks\.ems, secret_env.*unset"),
        (HOOK | {"secret_file": SECRET}, "secret_file: there is no such file"),
        (HOOK | {"secret_env": None}, "a webhook is signed"),
        (HOOK | {"username": "n1"}, "no password"),
        (HOOK | {"ca_file": "ca.pem"}, "does not use"),
        (HOOK | {"url": "https://127.0.0.1:1/", "ca_file": "missing.pem"}, "ca_file: cannot be used"),
    ],
)
def test_a_mistake_is_named_at_start_up_without_the_secret(sink, options, text):
    with pytest.raises(InputError, match=text) as caught:
        sink(**options)
    assert SECRET not in str(caught.value)
