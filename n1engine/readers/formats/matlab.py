"""The little of MATLAB that case files use: tables, arithmetic on their columns, and `if`.

Nothing is executed. A statement that could change the grid and is not understood is an error, never passed over.
"""

import ast
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from pypower import idx_brch, idx_bus, idx_gen

from n1engine.errors import InputError
from n1engine.readers.formats.size import SizeCheck, any_size

_NUMERIC = ("baseMVA", "bus", "gen", "branch", "dcline", "switch", "storage")
_TEXTUAL = ("bus_name", "gentype", "genfuel")
_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
# The look-ahead only saves time in long tables.
_PIECES = re.compile(rf"""(?=[]['"%.(){{}}])(?:{_STRING}|%[^\n]*|\.\.\.[^\n]*\n|[][(){{}}])""")
_TARGET = re.compile(r"([\w.]+)\s*(\([^=]*\))?\s*=(?!=)(.*)", re.DOTALL)
_HARMLESS = re.compile(r"(function|define_constants|clear|clc|warning|disp|fprintf)\b|\[[^=]*\]\s*=\s*idx_\w+")
_BUS_TYPES = ("PQ", "PV", "REF", "NONE")
_CONSTANTS = {
    name: float(value if name in _BUS_TYPES else value + 1)
    for module in (idx_bus, idx_gen, idx_brch)
    for name, value in vars(module).items()
    if name.isupper()
} | {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "acos": np.arccos,
}
_NOT_UNDERSTOOD = (SyntaxError, ValueError, LookupError, TypeError, RecursionError, OverflowError)


def read_case_script(source: str, text: str, check_size: SizeCheck = any_size) -> dict[str, Any]:
    """The fields of the case that the script builds: numbers as 2-D arrays, cell arrays as lists of text.

    A field that is not evaluated is given as the text of its value.
    """
    if "%{" in text:
        text = re.sub(r"(?ms)^\s*%\{[ \t]*$.*?^\s*%\}[ \t]*$", lambda block: "\n" * block[0].count("\n"), text)
    returned = re.search(r"(?m)^\s*function\s+\[?\s*(\w+)\s*\]?\s*=", text)
    script = _Script(source, returned[1] if returned else "mpc")
    taken: list[bool] = []  # one for each open `if`
    for line, statement in _statements(source, text):
        word = re.split(r"\W", statement, maxsplit=1)[0]
        try:
            if word == "end":
                del taken[-1:]
            elif word == "else":
                taken[-1] = not taken[-1]
            elif word == "if":
                taken.append(all(taken) and bool(script.evaluate(statement[2:])))
            elif word in ("for", "while", "switch", "try", "elseif"):
                raise ValueError(word)
            elif all(taken) and word == "return":
                break
            elif all(taken) and not _HARMLESS.match(statement):
                script.assign(line, statement)
                check_size("buses", len(script.values.get("bus", ())))
        except InputError:
            raise
        except _NOT_UNDERSTOOD:
            raise InputError(
                f"{source}, line {line}",
                f"{statement.splitlines()[0][:60]!r} is not a statement that can be read without MATLAB",
                "If this is a MATPOWER case, load it there and write it out with savecase",
            ) from None
    return script.others | {name: script.values[name] for name in (*_NUMERIC, *_TEXTUAL) if name in script.values}


def _statements(source: str, text: str) -> Iterator[tuple[int, str]]:
    """Each statement with its first line, without comments. A continued line keeps its break as a form feed."""
    parts: list[str] = []
    depth, line, at = 0, 1, 0

    def finish() -> Iterator[tuple[int, str]]:
        nonlocal line
        statement = "".join(parts)
        parts.clear()
        if statement.strip():
            yield line, statement.strip()
        line += statement.count("\n") + statement.count("\f")

    text += "\n%"
    for piece in _PIECES.finditer(text):
        between, at = text[at : piece.start()], piece.end()
        for chunk in [between] if depth else re.split(r"([;,\n])", between):
            if not depth and chunk in (";", ",", "\n"):
                yield from finish()
                line += chunk == "\n"
            else:
                parts.append(chunk)
        depth += (piece[0] in "[({") - (piece[0] in "])}")
        if depth < 0:
            break
        if not piece[0].startswith("%"):
            parts.append("\f" if piece[0].startswith("...") else piece[0])
    if depth:
        raise InputError(
            f"{source}, line {line}", "the brackets of this statement do not pair up", "Check that the file is complete"
        )


class _Script:
    def __init__(self, source: str, struct: str) -> None:
        self.source, self.struct = source, struct
        self.values: dict[str, Any] = dict(_CONSTANTS)
        self.others: dict[str, Any] = {}

    def assign(self, line: int, statement: str) -> None:
        found = _TARGET.fullmatch(statement)
        if not found or found[1] == self.struct:
            raise ValueError(statement)
        name, index, value = found[1].removeprefix(f"{self.struct}."), found[2], found[3].strip()
        if name in _TEXTUAL and index:
            raise ValueError(statement)
        if name in _TEXTUAL:
            rows = (re.findall(_STRING, row) for row in value.split("\n"))
            self.values[name] = [cell[1:-1].replace("''", "'").strip() for row in rows for cell in row]
        elif name in _NUMERIC and index:
            self._assign_part(name, index, value)
        elif name in _NUMERIC:
            self.values[name] = self._table(line, name, value) if value.startswith("[") else self.evaluate(value)
        elif "." not in found[1]:
            # A helper variable matters only if the grid's tables use it, and then its absence is reported.
            try:
                self.values[name] = None if index else self.evaluate(value)
            except _NOT_UNDERSTOOD:
                self.values[name] = None
        elif name != found[1] and not re.fullmatch(r"[\[{][\s;]*[\]}]", value):
            self.others[name.partition(".")[0]] = value

    def _assign_part(self, name: str, index: str, value: str) -> None:
        call = self._parse(name + index)
        if not isinstance(call, ast.Call):
            raise ValueError(index)
        self.values[name][self._cells(self.values[name], call)] = self.evaluate(value)

    def _table(self, line: int, name: str, literal: str) -> Any:
        if not literal.endswith("]"):
            raise ValueError(literal)
        if re.search(r"\d", literal):
            lines = literal[1:-1].replace(",", " ").replace(";", "\n").split("\n")
            with suppress(ValueError):  # the loop below is slower, but does arithmetic and finds the line of an error
                return np.loadtxt(lines, comments=None, ndmin=2)
        rows: list[list[float]] = []
        for text in literal[1:-1].split("\n"):
            place = f"{self.source}, line {line}"
            for cells in filter(None, (row.replace(",", " ").split() for row in text.split(";"))):
                try:
                    rows.append(list(map(float, cells)))
                except ValueError:
                    rows.append([self._cell(place, name, cell) for cell in cells])
                if len(cells) != len(rows[0]):
                    raise InputError(
                        place,
                        f"this row of {name} has {len(cells)} values, and the first has {len(rows[0])}",
                        "Give every row the same columns, with decimal points",
                    )
            line += 1 + text.count("\f")
        return np.array(rows, dtype=float, ndmin=2)

    def _cell(self, place: str, name: str, text: str) -> float:
        try:
            return float(self.evaluate(text).item())
        except _NOT_UNDERSTOOD:
            raise InputError(place, f"{text!r} in {name} is not a number", "Correct the value") from None

    def evaluate(self, expression: str) -> Any:
        with np.errstate(all="ignore"):
            return np.array(self._value(self._parse(expression)), dtype=float, ndmin=2)

    def _parse(self, expression: str) -> ast.expr:
        text = re.sub(rf"\b{self.struct}\.", "", " ".join(expression.split()))
        text = re.sub(r"\.([*/^])", r"\1", text).replace("^", "**")
        text = re.sub(r"\[([\w ,.]*)\]", lambda row: str(row[1].replace(",", " ").split()).replace("'", ""), text)
        return ast.parse(re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", text), mode="eval").body

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name) if self.values[name] is not None:
                return self.values[name]
            case ast.List(elts=[_, *_] as items):
                return np.hstack([self._value(item) for item in items])
            case ast.UnaryOp(op=sign, operand=operand):
                return _OPERATORS[type(sign)](self._value(operand))
            case ast.BinOp(left=left, op=operator, right=right):
                return _OPERATORS[type(operator)](self._value(left), self._value(right))
            case ast.Call(func=ast.Name(id=name), args=[argument]):
                return _FUNCTIONS[name](self._value(argument))
            case ast.Call(func=ast.Name(id=name), args=[_, _]):
                return self.values[name][self._cells(self.values[name], node)]
        raise ValueError(ast.dump(node))

    def _cells(self, table: Any, call: ast.Call) -> Any:
        axes = []
        for size, node in zip(np.shape(table), call.args, strict=True):
            everything = isinstance(node, ast.Constant) and node.value is ...
            numbers = np.arange(1, size + 1) if everything else np.ravel(self._value(node))
            if not ((numbers >= 1) & (numbers % 1 == 0)).all():
                raise IndexError(numbers)
            axes.append(numbers.astype(int) - 1)
        return np.ix_(*axes)
