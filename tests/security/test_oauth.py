"""OAUTHBEARER against Apache Kafka, with a token endpoint of the test's own."""

import base64
import http.server
import json
import ssl
import threading
import time
from urllib.parse import parse_qs, unquote_plus

import pytest

from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.oauth import Tokens
from tests.security.secured import password
from tests.support.deployment import until
from tests.support.small_grid import snapshot


def token(scope="kafka", life_s=600):
    parts = {"alg": "none"}, {"sub": "n1-all", "scope": [scope], "iat": time.time() - 5, "exp": time.time() + life_s}
    return "".join(base64.urlsafe_b64encode(json.dumps(each).encode()).decode().rstrip("=") + "." for each in parts)


class Grant(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        login = unquote_plus(base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode())
        known = login == f"n1-all:{password('all')}" and form["grant_type"] == ["client_credentials"]
        self.server.paths.append(self.path)
        self.send_response(self.server.status if known else 401)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        grant = {"access_token": token(form["scope"][0], self.server.life_s), "expires_in": self.server.life_s}
        self.wfile.write(json.dumps(grant if known else {"error": login}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def endpoint(secured):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Grant) as server:
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        tls.load_cert_chain(secured.folder / "broker.both")
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.status, server.life_s, server.paths = 200, 600, []
        url = f"https://127.0.0.1:{server.server_port}/token"
        own = {"oauth_token_url": url, "oauth_scope": "kafka", "oauth_ca_file": "ca.pem"}
        server.settings = lambda **changes: secured.settings("OAUTH", **own | changes)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


async def test_a_service_goes_on_past_the_expiry_of_its_token(secured, endpoint, deploy_with):
    endpoint.life_s = 2
    deployment = deploy_with(endpoint.settings(oauth_extensions="logicalCluster=lkc-1, identityPoolId=pool-2"))
    ingest = await deployment.host("ingest")
    asked = len(endpoint.paths)
    await until(lambda: len(endpoint.paths) > asked, "Kafka to close a connection, and a new token")
    await deployment.send(snapshot())
    await ingest.reaches("n1_measurements_total", 1, outcome="applied")


async def test_a_token_may_come_from_a_file(secured, deploy_with, tmp_path):
    (tmp_path / "token").write_text(token() + "\n")
    table = secured.settings("OAUTH", username=None, password_file=None, token_file=tmp_path / "token")
    assert (await deploy_with(table).send(snapshot())).offset == 0


@pytest.mark.parametrize(
    ("changes", "status", "cause", "remedy"),
    [
        ({"password_file": "other.password"}, 200, "refused to give a token (HTTP 401)", "its secret"),
        ({"oauth_scope": "mail"}, 200, "it refused the token", "kafka.oauth_scope"),
        ({"oauth_ca_file": None}, 200, "certificate is not trusted", "kafka.oauth_ca_file"),
        ({}, 302, "it answered HTTP 302", "the token endpoint itself"),
    ],
)
def test_a_refusal_is_named_without_the_secret(endpoint, deploy_with, n1, changes, status, cause, remedy):
    endpoint.status = status
    code, said = n1("alerts", "--config", deploy_with(endpoint.settings(**changes)).file)
    assert code == 2 and cause in said and remedy in said and "hush" not in said, said
    assert set(endpoint.paths) <= {"/token"}


def test_a_token_is_shared_renewed_early_and_outlasts_an_outage_of_its_endpoint(endpoint, monkeypatch):
    tokens, steady, later_s = Tokens(KafkaSection(**endpoint.settings())), time.monotonic, 0
    monkeypatch.setattr(time, "monotonic", lambda: steady() + later_s)
    first = tokens.current()
    assert (tokens.current(), len(endpoint.paths)) == (first, 1)
    endpoint.status, later_s = 503, 400
    assert (tokens.current(), len(endpoint.paths)) == (first, 2)
    later_s = 700
    with pytest.raises(ConnectionError, match="503"):
        tokens.current()
    endpoint.status = 200
    assert tokens.current() != first
