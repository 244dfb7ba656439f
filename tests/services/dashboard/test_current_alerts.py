"""The figures in the dashboard's alerts follow the newest ranking."""

import time

import pytest

from n1services.dashboard.grid_view import GridView
from tests.services.dashboard.wall import Wall, alert
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT


class Screen:
    def __init__(self, folder):
        self.wall = Wall(folder)
        self.view = GridView(self.wall.context.grids["square"], self.wall.context.config)

    def after(self, export, **options):
        """The ranking of this export, and the one alert as it is then shown."""
        state, ranking = self.wall.screened(export, **options)
        self.view.see_state(state)
        self.view.see_ranking(ranking, time.time())
        return ranking, self.view.overview(time.time(), True, self.view.first)["alerts"][0]


@pytest.fixture
def screen(tmp_path):
    return Screen(tmp_path)


def test_an_overload_shows_the_present_flow_even_while_it_waits_to_clear(screen):
    screen.view.standing.event(alert(TIGHT, kind="overloaded", level="overloaded", at=time.time() - 60))
    for export, flow_mw in (OVERLOADED + 1, 223), (OVERLOADED + 21, 233), (SAFE + 1, 63):
        _, shown = screen.after(export)
        assert f"carries {flow_mw} MW against a limit of 200 MW" in shown["summary"]
        assert ("is overloaded now" in shown["summary"], shown["level"]) == (flow_mw > 200, "overloaded")


def test_a_risk_follows_the_ranking_and_is_not_said_to_fall_when_it_is_not_assessed(screen):
    screen.view.standing.event(alert("1-2-1", related=(TIGHT,), probability=0.999, at=time.time() - 60))
    ranking, shown = screen.after(RISKY)
    assert shown["probability"] == next(row.probability for row in ranking.faults if row.id == "1-2-1") < 0.999
    assert "carries 195 MW" in shown["summary"]
    _, shown = screen.after(RISKY + 2, shards=(1, []))
    assert "is not assessed now" in shown["summary"] and "carries 196 MW" in shown["summary"]
    assert shown["probability"] is None
    assert "is overloaded now, at 223 MW" in screen.after(OVERLOADED + 1)[1]["summary"]


def test_an_alert_that_is_newer_than_the_ranking_is_left_as_it_is(screen):
    screen.view.standing.event(alert(TIGHT, kind="overloaded", level="overloaded"))
    assert screen.after(SAFE, age_s=30)[1]["summary"] == f"About {TIGHT}."
