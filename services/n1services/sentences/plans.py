"""A plan in an operator's words."""

from n1schemas import GridAdvice
from n1schemas.advice import Move, Problem
from n1services.sentences import words

_MOST_MOVES = 8  # in a sentence


def percent(share: float) -> str:
    return words.percent(share) if share >= 5e-4 else "under 0.1 %"


def summary(advice: GridAdvice) -> str:
    risks = f"every risk ({', '.join(advice.fault_kinds)}) is below {percent(advice.target or 0)}"
    aim = f"nothing is overloaded{', now or after a trip,' * advice.trips} and {risks}."
    if advice.status == "not_needed":
        return f"No redispatch is needed in the state of {advice.planned_time:%H:%M:%S}Z: {aim}"
    if advice.status == "solved":
        return " ".join([_plan(advice), f"Then {aim}", *advice.notes])
    plan = _plan(advice) if advice.moves else "No redispatch found helps."
    return " ".join(["NOT SOLVED.", plan, *advice.binding, *advice.notes])


def remedy(advice: GridAdvice, problem: Problem) -> str:
    """For the alert of a problem that the plan mends."""
    what = {"overload": f"The loading of {problem.element}", "fault": f"The risk from a fault on {problem.fault}"}
    before = "" if problem.before is None else f" from {percent(problem.before)}"
    text = f"{_plan(advice)} {what[problem.cause]} then falls{before} to {percent(problem.after or 0)}."
    text = " ".join([text, *advice.notes])
    if advice.status == "solved":
        return text
    left = [row for row in advice.problems if not row.mended]
    new = sum(
        row.before is not None and row.before < (advice.target or 0 if row.cause == "fault" else 1) for row in left
    )
    return f"{text} The plan is partial: other problems remain{f', {new} of them of its own making' * bool(new)}."


def _plan(advice: GridAdvice) -> str:
    moves = sorted(advice.moves, key=lambda move: move.machine is not None)  # shedding is never left unsaid
    text = "; ".join(map(_move, moves[:_MOST_MOVES]))
    if more := len(moves[_MOST_MOVES:]):
        text += f"; and {more} more on the dashboard, which are needed too ({advice.total_mw:,.0f} MW in all)"
    return f"Plan verified for the state of {advice.planned_time:%H:%M:%S}Z: {text}."


def _move(move: Move) -> str:
    place = f" ({move.name})" if move.name and move.name != move.bus else ""
    if move.machine is None:
        return f"shed {move.change_mw:.1f} MW of load at bus {move.bus}{place}"
    verb, to_mw = "raise" if move.change_mw > 0 else "lower", move.from_mw + move.change_mw
    return f"{verb} generator {move.machine}{place} by {abs(move.change_mw):.1f} MW to {to_mw:.0f} MW"
