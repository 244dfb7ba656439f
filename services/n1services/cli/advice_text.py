"""Advice for a person at a terminal."""

from rich.console import Console

from n1engine import Advice, Move, Problem
from n1engine.fault_kinds import KINDS
from n1engine.intervals import chance
from n1engine.ranking.ordinary_n1 import OrdinaryN1
from n1services.cli.cells import STYLES, listed, text
from n1services.cli.tables import Cells, print_table, table

_MOST_MENDED = 10


def print_advice(console: Console, advice: Advice) -> None:
    console.print(text(f"{advice.after.grid}: {_verdict(advice)}", "bold" + " red" * (advice.status == "partial")))
    for sentence in advice.binding:
        console.print(text(sentence, "red"))
    for sentence in advice.notes:
        console.print(text(sentence, "yellow"))
    left, mended = ([row for row in advice.problems if row.mended == flag] for flag in (False, True))
    print_table(console, table("Moves", map(_move, advice.moves), ranked=False))
    print_table(console, table("Left to mend", map(_problem, left), ranked=False))
    title = "Mended" + f", the worst {_MOST_MENDED} of {len(mended)}" * (len(mended) > _MOST_MENDED)
    print_table(console, table(title, map(_problem, mended[:_MOST_MENDED]), ranked=False))
    console.print()
    if advice.moves:
        console.print(text("The figures after are from a fresh screening with other random numbers."))
    if not (n1 := OrdinaryN1(advice.after)).is_clear:
        hint = " See --trips." * all(row.cause != "trip" for row in advice.problems)
        console.print(text(f"{'After the moves: ' * bool(advice.moves)}{n1.summary()}.{hint}", "dark_orange"))
    if advice.after.unmonitored:
        words = f"Unmonitored, so the plan may overload them: {listed(advice.after.unmonitored)}."
        console.print(text(words, STYLES["not_assessed"]))
    for warning in advice.after.warnings:
        console.print(text(warning, "yellow"))
    for sentence in advice.after.skipped:
        console.print(text(f"Skipped: {sentence}"))
    for sentence in (*advice.assumptions, *advice.after.assumptions):
        console.print(text(f"Assumed: {sentence}"))


def _verdict(advice: Advice) -> str:
    reports = advice.after, *(after for _, after in advice.other_kinds)
    phrases = " or ".join(KINDS[report.fault_kind].phrase for report in reports)
    aim = f"nothing is overloaded, and the risk from {phrases} is below {chance(advice.target)} on every line."
    moved = f"{advice.total_mw:,.1f} MW in {len(advice.moves)} moves"
    moved += f", with {advice.shed_mw:,.1f} MW of load shed" * bool(advice.shed_mw)
    moved += "" if advice.cost is None else f", at a cost of {advice.cost:,.2f}"
    if advice.status == "partial":
        return "NOT SOLVED. " + (f"The best plan found is {moved}." if advice.moves else "No redispatch found helps.")
    return f"solved by {moved}. Then {aim}" if advice.moves else f"no redispatch is needed, since {aim}"


def _move(move: Move) -> Cells:
    sign = 1 if move.machine else -1
    return {
        "action": "shed load" if move.machine is None else "raise" if move.change_mw > 0 else "lower",
        "generator": move.machine or "",
        "bus": f"{move.bus} {move.name}".strip(),
        ">by MW": f"{abs(move.change_mw):,.1f}",
        ">from": f"{move.from_mw:,.1f}",
        ">to": f"{move.from_mw + sign * move.change_mw:,.1f}",
        "note": "at its limit" * move.at_limit,
    }


def _problem(row: Problem) -> Cells:
    def figure(value: float | None) -> str:
        if value is None:
            return "not assessed"
        if row.cause == "fault":
            return f"risk {chance(value) if value else 0}"
        return f"load {value:.1%}" if value else "within limits"

    cause = f"{KINDS[row.fault_kind].phrase} on {row.fault}" if row.fault_kind else f"the loss of {row.fault}"
    return {
        "cause": "overloaded now" if row.cause == "overload" else cause,
        "element": row.element or "",
        ">before": figure(row.before),
        ">after": figure(row.after),
    }
