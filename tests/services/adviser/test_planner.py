"""When a plan is sought, stands and is withdrawn, with real searches within this process."""

import json
from dataclasses import replace

import pytest

from n1engine import FlowSolver, InputError
from n1schemas import Alert, GridState
from n1schemas.base import Doubt
from n1services import adviser
from n1services.adviser.planner import Planner
from n1services.adviser.scope import Scope
from n1services.adviser.search_main import _Abandoned, _GridSearch
from n1services.adviser.search_process import Answer
from n1services.runtime.service import utc
from n1services.standing_advice import StandingAdvice
from tests.support.machines import START, context_for
from tests.support.small_grid import OVERLOADED, SAFE, TIGHT

pytestmark = pytest.mark.slow


class Room:
    def __init__(self, folder, **options):
        context = context_for(folder, {"advice": {"square": options}})
        self.grid, self.now, self.sequence = context.grids["square"], START, 0
        self.planner = Planner(Scope(self.grid, context.config))
        self.search = _GridSearch(self.planner.scope.for_search)
        self.alert("overloaded", TIGHT)

    def alert(self, kind, subject, status="raised"):
        times = dict.fromkeys(("time", "state_time", "raised_time"), utc(self.now))
        names = {"event_id": "", "alert_id": f"{kind}/{subject}", "grid": "square", "kind": kind, "subject": subject}
        self.planner.see_alert(Alert(**names, **times, status=status, level="warning", summary=""))

    def see(self, export=OVERLOADED, opened=(), shifted=0.0, **about):
        """`shifted` MW come from bus 2 in place of bus 1."""
        self.now, self.sequence, model = self.now + 3, self.sequence + 1, self.grid.model
        injection_mw, closed = model.operation.injection_mw.copy(), model.operation.branch_in_service.copy()
        injection_mw[:3] = export - shifted, 25 + shifted, -export - 50
        closed[list(opened)] = False
        state = FlowSolver(model).solve(replace(model.operation, injection_mw=injection_mw, branch_in_service=closed))
        times = dict.fromkeys(("state_time", "received_time"), utc(self.now))
        fields = {"grid": "square", "epoch": 1, "trigger": "flow", "age_s": 0, "coverage": 1, "trace_id": ""} | about
        self.state = GridState(**fields, **times, **self.grid.columns(state), sequence=self.sequence)
        self.planner.see_state(self.state, self.now)
        return self.advice

    def answer(self, question):
        asked = {"state": question.state.model_dump(mode="json"), "standing": question.standing, "new": question.new}
        self.now += 0.01
        self.planner.see_answer(question, Answer.model_validate_json(json.dumps(self.search.answer(asked))), self.now)
        return self.advice

    def work(self):
        for _ in range(5):
            if (question := self.planner.question(self.now)) is None:
                return self.advice
            self.answer(question)
        raise AssertionError("it never rests")

    @property
    def advice(self):
        return self.planner.advice(self.now)


@pytest.fixture
def room(tmp_path):
    room = Room(tmp_path)
    room.see()
    assert room.work().status == "solved"
    return room


def test_a_plan_outlasts_small_changes_and_carries_the_time_of_its_last_check(room):
    first = room.advice
    assert first.target == pytest.approx(0.015)
    assert room.see(OVERLOADED - 5) == first
    later = room.work()
    assert (later.plan_id, later.moves, later.planned_time) == (first.plan_id, first.moves, first.planned_time)
    assert later.state_time == room.state.state_time > first.state_time


def test_a_plan_that_no_longer_mends_is_withdrawn_and_replaced(room):
    first = room.advice
    room.planner.plan.planned = room.planner.plan.planned.model_copy(update={"operation": None})  # none is seen to move
    assert room.see(OVERLOADED + 25).status == "withheld"
    assert room.answer(room.planner.question(room.now)).status == "withheld"
    assert room.planner.plan is None
    assert room.work().total_mw > first.total_mw


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"opened": [0]}, "switched"),
        ({"shifted": 40}, "has moved"),
        ({"export": SAFE}, "withdrawn"),
        ({"coverage": 0.5}, "in doubt"),
        ({"age_s": 61}, "in doubt"),
        ({"suspect_branches": ("1-2-1",)}, "in doubt"),
        ({"doubts": (Doubt(subject="clock", summary="Slow."),)}, "in doubt"),
        ({"unmeasured_branches": (TIGHT,)}, "not measured"),
    ],
)
def test_it_is_withdrawn_without_waiting_for_a_screening(room, change, words):
    advice = room.see(**change)
    assert (advice.status, advice.moves, advice.plan_id, words in advice.summary) == ("withheld", (), "", True)


def test_no_search_is_made_under_a_health_alert_or_without_an_alert(room):
    room.alert("health", "history")
    assert (room.see().status, room.planner.question(room.now)) == ("withheld", None)
    room.alert("health", "history", "cleared")
    assert room.work().status == "solved"
    room.alert("overloaded", TIGHT, "cleared")
    assert (room.see().status, room.planner.question(room.now)) == ("idle", None)


def test_a_plan_for_a_topology_that_has_gone_is_never_shown(tmp_path):
    room = Room(tmp_path)
    room.see()
    question = room.planner.question(room.now)
    assert not room.planner.is_needless(question, room.now)
    room.see(opened=[0])
    assert room.planner.is_needless(question, room.now)
    assert room.answer(question).status == "withheld"


def test_an_abandoned_search_stops_and_the_next_is_sound(tmp_path, monkeypatch):
    room = Room(tmp_path)
    room.see()
    with monkeypatch.context() as patch:
        patch.setattr(_GridSearch, "is_abandoned", property(lambda _: True, lambda *_: None), raising=False)
        with pytest.raises(_Abandoned):
            room.work()
    assert room.work().status == "solved"


def test_a_plan_whose_check_never_comes_is_withdrawn(room):
    statuses = [room.see().status for _ in range(41)]
    assert (statuses[0], statuses[-1]) == ("solved", "withheld")


def test_a_failure_withdraws_the_plan_and_is_tried_again_later(room):
    room.see()
    room.planner.see_answer(room.planner.question(room.now), Answer(failure="the advice process ended"), room.now)
    assert room.work().summary == "There is no advice: the advice process ended."
    room.now += 11
    assert room.work().status == "solved"


def test_a_plan_that_the_controls_hold_back_is_partial_and_a_changed_table_is_read(tmp_path):
    (controls := tmp_path / "controls.csv").write_text("bus,ramp_mw_per_min\n1,1\n")
    room = Room(tmp_path, controls=str(controls))
    room.see()
    advice = room.work()
    assert (advice.status, advice.summary[:11]) == ("partial", "NOT SOLVED.")
    assert advice.binding[0] in advice.summary
    controls.write_text("bus,ramp_mw_per_min\n1,100\n")
    room.see()
    assert room.work().status == "solved"


def test_readers_withdraw_it_themselves(room):
    standing, now = StandingAdvice("square"), room.now
    assert standing.current(room.state, True, now).status == "withheld"
    standing.last = room.advice.model_copy(update={"expires": utc(now + 15)})
    assert standing.current(room.state, True, now + 14).status == "solved"
    switched, doubted = (room.state.model_copy(update={name: [0]}) for name in ("machines_out", "suspect_branches"))
    for case in (room.state, True, now + 15), (room.state, False, now), (switched, True, now), (doubted, True, now):
        assert (standing.current(*case).status, standing.current(*case).moves) == ("withheld", ())


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"round": {}}, r"advice\.round.*no such grid.*square"),
        ({"square": {"fault_kinds": "trip"}}, r"fault_kinds.*does not screen trip"),
        ({"square": {"target": 0.03}}, r"target.*at most the warning level"),
        ({"square": {"controls": "absent.csv"}}, r"absent\.csv"),
    ],
)
def test_a_bad_table_is_refused_at_the_start(tmp_path, table, words):
    with pytest.raises(InputError, match=words):
        adviser.build(context_for(tmp_path, {"advice": table}))
