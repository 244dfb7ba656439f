"""Advice for a person at a terminal."""

from rich.console import Console

from n1engine import Advice, Move, Problem, Report, provenance
from n1engine.fault_kinds import KINDS
from n1engine.grid.passed_over import entries_not_assessed
from n1engine.intervals import MEANING, chance, estimate
from n1engine.ranking.ordinary_n1 import OrdinaryN1
from n1services.cli.cells import STYLES, listed, text
from n1services.cli.tables import Cells, print_table, table

Errors = dict[tuple[str, str | None, str | None], float | None]  # by side, kind of fault and line
_MOST_MENDED = 10


def print_advice(console: Console, advice: Advice) -> None:
    console.print(text(f"{advice.after.grid}: {_verdict(advice)}", "bold" + " red" * (advice.status == "partial")))
    for sentence in advice.binding:
        console.print(text(sentence, "red"))
    for sentence in advice.notes:
        console.print(text(sentence, "yellow"))
    errors = _std_errors(advice)
    left, mended = ([row for row in advice.problems if row.mended == flag] for flag in (False, True))
    print_table(console, table("Moves", map(_move, advice.moves), ranked=False))
    print_table(console, table("Left to mend", (_problem(row, errors) for row in left), ranked=False))
    title = "Mended" + f", the worst {_MOST_MENDED} of {len(mended)}" * (len(mended) > _MOST_MENDED)
    print_table(console, table(title, (_problem(row, errors) for row in mended[:_MOST_MENDED]), ranked=False))
    console.print()
    if advice.moves:
        console.print(text("The figures after are from a fresh screening with other random numbers."))
    if any(row.cause == "fault" and row.fault_kind != "trip" for row in advice.problems):
        console.print(text(MEANING))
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
    others = [f"Settings for {each.fault_kind}: {_differences(each, advice.before)}." for each, _ in advice.other_kinds]
    for sentence in (*provenance.record(advice), *others):
        console.print(text(sentence, "dim"))


def _differences(report: Report, first: Report) -> str:
    return provenance.listed({name: value for name, value in report.settings.items() if value != first.settings[name]})


def _std_errors(advice: Advice) -> Errors:
    return {
        (side, report.fault_kind, row.id): row.std_error
        for pair in ((advice.before, advice.after), *advice.other_kinds)
        for side, report in zip(("before", "after"), pair, strict=True)
        for row in report.faults
    }


def _verdict(advice: Advice) -> str:
    reports = advice.after, *(after for _, after in advice.other_kinds)
    phrases = " or ".join(KINDS[report.fault_kind].phrase for report in reports)
    aim = f"nothing is overloaded, and the risk from {phrases} is below {chance(advice.target)} on every line."
    moved = f"{advice.total_mw:,.1f} MW in {len(advice.moves)} moves"
    moved += f", with {advice.shed_mw:,.1f} MW of load shed" * bool(advice.shed_mw)
    moved += "" if advice.cost is None else f", at a cost of {advice.cost:,.2f}"
    lacking = entries_not_assessed(advice.after.passed_over)
    if not advice.mends_all:
        best = f"The best plan found is {moved}" if advice.moves else "No redispatch found helps"
        return f"NOT SOLVED. {best}{lacking and '; '}{lacking}."
    if lacking:
        return f"{lacking}. For the rest, {f'{moved} are enough' if advice.moves else 'no redispatch is needed'}."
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


def _problem(row: Problem, errors: Errors) -> Cells:
    def figure(side: str, value: float | None) -> str:
        if value is None:
            return "not assessed"
        if row.cause == "fault":
            return f"risk {estimate(value, errors.get((side, row.fault_kind, row.fault)))}"
        return f"load {value:.1%}" if value else "within limits"

    cause = f"{KINDS[row.fault_kind].phrase} on {row.fault}" if row.fault_kind else f"the loss of {row.fault}"
    return {
        "cause": "overloaded now" if row.cause == "overload" else cause,
        "element": row.element or "",
        ">before": figure("before", row.before),
        ">after": figure("after", row.after),
    }
