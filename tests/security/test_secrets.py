"""A whole deployment, at its most talkative and with things going wrong, gives no secret away."""

import asyncio
import base64

from n1schemas.topics import TOPICS
from tests.security.secured import password
from tests.support.deployment import until
from tests.support.receivers import Webhook
from tests.support.small_grid import OVERLOADED, snapshot

SECRETS = {"TOKEN": "token-hush-hush", "SIGNING": "signing-key-hush-hush", "VIEWER": "viewer-hush-hush"}


async def test_no_secret_reaches_a_log_a_metric_a_probe_or_a_topic(secured, deploy_with):
    with Webhook() as webhook:
        sink = {"type": "webhook", "url": webhook.url, "username": "n1", "token_env": "TOKEN", "secret_env": "SIGNING"}
        sink["longest_retry_s"] = 0.25
        tables = {"sinks": {"ems": sink}, "dashboard": {"password_env": "VIEWER"}, "log": {"level": "debug"}}
        deployment = deploy_with(secured.settings("SCRAM", sasl_mechanism="PLAIN"), tables)
        webhook.status = 401
        process = deployment.spawn("run", env=SECRETS)
        refused = deployment.spawn("ingest", env={"N1_KAFKA__PASSWORD_FILE": str(secured.folder / "other.password")})
        watchers = {topic.name: await deployment.watch(topic.name) for topic in TOPICS if not topic.optional}
        await process.ready()
        await deployment.send(snapshot(OVERLOADED))
        await until(lambda: process.metric("n1_sink_failures_total", reason="credentials"), "a refused delivery")
        webhook.status = 422
        await until(lambda: watchers["dead-letters"].having(reason="sink_rejected"), "a rejected event")
        answers = {path: await process.get(path) for path in ("/metrics", "/healthz", "/readyz", "/", "/api/grids")}
        assert [status for status, _ in answers.values()] == [200, 200, 200, 401, 401]
        # As with a token from a file that has CRLF.
        reader, writer = await asyncio.open_connection("127.0.0.1", int(process.url.rpartition(":")[2]))
        writer.write(f"GET / HTTP/1.1\r\nHost: n1\r\nAuthorization: Bearer {SECRETS['VIEWER']}\r\r\n\r\n".encode())
        assert b" 400 " in await reader.readline()
        writer.close()
        assert await until(refused.process.poll) == 2
        assert await process.stop() == 0

    basic = base64.b64encode(f"n1:{SECRETS['TOKEN']}".encode()).decode()
    assert webhook.requests[0][1]["Authorization"] == f"Basic {basic}"
    logs = process.log.read_text() + refused.log.read_text()
    assert all(words in logs for words in ("screened a state", "could not deliver", "user name or the password"))
    said = logs + str(answers) + str([watcher.records for watcher in watchers.values()])
    assert [secret for secret in (*SECRETS.values(), password("all"), password("other"), basic) if secret in said] == []
