"""Advice as tables, for CSV files and workbooks, and its constraints as a file for another program."""

import json
from collections.abc import Sequence
from dataclasses import asdict, fields

from n1engine import Advice, FlowLimit, Move, Problem
from n1engine.provenance import record
from n1engine.ranking.ordinary_n1 import OrdinaryN1
from n1services.views.table_files import Table, csv_text, settings_table

TABLES = "plan", "moves", "problems", "notes", "settings", "constraints"
_PLAN = "status", "target", "total_mw", "shed_mw", "cost"
_CONSTRAINT = "constraint", "branch", "coefficient", "limit_mw", "cause", "fault_kind", "fault", "element"


def advice_tables(advice: Advice) -> list[Table]:
    """Each move carries the plan's status, so that the moves of a partial plan cannot pass for a solution."""
    after, n1 = advice.after, OrdinaryN1(advice.after)
    trips = () if n1.is_clear else (f"{'After the moves: ' * bool(advice.moves)}{n1.summary()}.",)
    sentences = {
        "binding": advice.binding,
        "note": advice.notes,
        "warning": after.warnings + trips,
        "unmonitored": after.unmonitored,
        "assumption": advice.assumptions + after.assumptions,
        "skipped": after.skipped,
        "passed_over": tuple(map(str, after.passed_over)),
    }
    notes = [{"kind": kind, "text": text} for kind, texts in sentences.items() for text in texts]
    moves = [asdict(move) | {"status": advice.status} for move in advice.moves]
    tables = [
        Table("plan", _PLAN, [{name: getattr(advice, name) for name in _PLAN}]),
        Table("moves", [*(field.name for field in fields(Move)), "status"], moves),
        Table("problems", [field.name for field in fields(Problem)], [asdict(row) for row in advice.problems]),
        Table("notes", ["kind", "text"], notes),
        settings_table(advice, **{before.fault_kind: before.settings for before, _ in advice.other_kinds}),
    ]
    return tables if advice.constraints is None else [*tables, _constraints(advice.constraints)]


def constraints_json(advice: Advice) -> str:
    values = advice.to_dict()
    kept = {name: values[name] for name in ("constraints", "status", "version", "settings", "grid_options")}
    return json.dumps(kept | {"warnings": advice.before.warnings}, allow_nan=False)


def constraints_csv(advice: Advice, *, plain_ids: bool) -> str:
    """The file stands alone and may have no comment, so its first row holds the record in a last column."""
    name, columns, rows = _constraints(advice.constraints or ())
    first = {**(rows[0] if rows else {}), "record": " ".join([*record(advice), *advice.before.warnings])}
    return csv_text(Table(name, [*columns, "record"], [first, *rows[1:]]), plain_ids=plain_ids)


def _constraints(limits: Sequence[FlowLimit]) -> Table:
    rows = [
        values | {"constraint": number, "branch": branch, "coefficient": coefficient}
        for number, values in enumerate(map(asdict, limits), 1)
        for branch, coefficient in values["coefficients"].items()
    ]
    return Table("constraints", _CONSTRAINT, rows)
