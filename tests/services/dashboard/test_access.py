"""Nothing here binds beyond loopback: the refusal comes from building the service, before any socket is opened."""

import base64
import logging

import pytest

from n1engine import InputError
from n1services import dashboard
from n1services.cli import launch, main
from n1services.config import load_config
from n1services.runtime.context import Context
from tests.services.dashboard.wall import Wall, with_password
from tests.support.small_grid import write_case

PASSWORD = "pässword: of some length"
ROUTES = ["/", "/assets/live.js", "/api/grids", "/api/grids/square", "/page/live", "/page/description?grid=square"]


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()}


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "wall.example", "127.0.0.1.example"])
def test_beyond_loopback_it_needs_a_password(tmp_path, host):
    with pytest.raises(InputError, match=r"http\.host.*without a password.*password_env"):
        Wall(tmp_path, {"http": {"host": host}})
    assert Wall(tmp_path, {"http": {"host": host}} | with_password(tmp_path, PASSWORD)).service.routes()


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "localhost"])
def test_on_loopback_it_needs_none(tmp_path, host):
    assert Wall(tmp_path, {"http": {"host": host}}).service.routes()


def test_the_command_refuses_to_start(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(launch, "serve", lambda *_: pytest.fail("it would have listened"))
    monkeypatch.setattr(launch, "exit_on_sigterm", lambda: None)
    monkeypatch.setattr(launch, "set_up_logs", lambda _: None)
    monkeypatch.setenv("N1_GRIDS__SQUARE__SOURCE", str(write_case(tmp_path)))
    monkeypatch.setenv("N1_HTTP__HOST", "0.0.0.0")
    assert main(["dashboard"]) == 2
    assert "variable N1_HTTP__HOST" in capsys.readouterr().err


@pytest.mark.parametrize("password", ["", "tooshort", "two lines\nof a password"])
def test_a_weak_password_is_refused_without_being_repeated(tmp_path, monkeypatch, password):
    monkeypatch.setenv("WALL_PASSWORD", password)
    env = {"N1_GRIDS__SQUARE__SOURCE": str(write_case(tmp_path)), "N1_DASHBOARD__PASSWORD_ENV": "WALL_PASSWORD"}
    with pytest.raises(InputError, match=r"variable N1_DASHBOARD__PASSWORD_ENV.*(12 characters|one line)") as refusal:
        dashboard.build(Context(load_config(env=env)))
    assert not password or password not in str(refusal.value)


def test_a_missing_password_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"dashboard\.password_file"):
        Wall(tmp_path, {"dashboard": {"password_file": str(tmp_path / "absent.txt")}})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
async def test_a_password_file_may_come_from_any_editor(wall, tmp_path, encoding):
    served = await wall(with_password(tmp_path, PASSWORD, encoding))
    assert (await served.get("/api/grids", headers=basic(PASSWORD)))[0] == 200


async def test_the_password_can_be_rotated_and_its_loss_opens_nothing(wall, tmp_path):
    served = await wall(with_password(tmp_path, PASSWORD))

    async def statuses():
        return [(await served.get("/", headers=headers))[0] for headers in (basic(PASSWORD), basic("n" * 12), {})]

    with_password(tmp_path, "n" * 12)
    assert await statuses() == [401, 200, 401]
    with_password(tmp_path, "")
    assert await statuses() == [503] * 3


async def test_every_route_needs_the_password_and_none_logs_it(wall, caplog, tmp_path):
    caplog.set_level(logging.DEBUG)
    served = await wall(with_password(tmp_path, PASSWORD))
    wrong = [{}, basic(""), basic(PASSWORD[:-1]), {"Authorization": "Basic é!"}, {"Authorization": "Bearer no"}]
    for route in served.service.routes():
        path = route.path.partition("{")[0] + "square" * ("{" in route.path)
        assert [(await served.get(path, headers=headers))[0] for headers in wrong] == [401] * len(wrong), path
    for path in ROUTES:
        for headers in (basic(PASSWORD), {"Authorization": f"Bearer {PASSWORD}"}):
            assert (await served.get(path, headers=headers))[0] == 200
    assert PASSWORD not in caplog.text + repr(vars(served.context.config))


async def test_without_a_password_it_answers_only_to_loopback_names(wall):
    served = await wall()
    for host, status in {"localhost:8080": 200, "[::1]:8080": 200, "elsewhere.example": 403}.items():
        assert (await served.get("/api/grids", headers={"Host": host}))[0] == status


async def test_it_is_read_only(wall):
    served = await wall()
    assert {(await served.get(path, method))[0] for path in ROUTES for method in ("POST", "PUT", "DELETE")} == {405}
