"""The apostrophe that keeps a cell of a CSV file text in a spreadsheet: written by our tables, and read past."""

import re

_FORMULA = r"\s|[=+\-@＝＋－＠']"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
# A spreadsheet turns 4-5-1 and MAR-1 into dates, 007 into 7 and 1E5 into 100000.
_VALUE = rf"[\d.,:/\-+e%\s]+$|(?=.*\d)[\d./\-\s]*{_MONTH}[\d.,/\-\s]*$|[\d:]+ ?[ap]m$|(?:true|false)$|[$(][\d.,]+\)?$"
_IS_FORMULA, _IS_NO_TEXT = re.compile(_FORMULA), re.compile(f"{_FORMULA}|{_VALUE}", re.IGNORECASE)
# Where lists are separated by semicolons or tabs, a cell would start after each.
_HIDDEN_FORMULA = re.compile(r'([;\t\r\n])(?=[\s"]*[=+\-@])')
_MARKED_FORMULA = re.compile(r"""([;\t\r\n])'(?=[\s"]*[=+\-@])""")


def with_apostrophe(text: str, *, formulas_only: bool = False) -> str:
    """Marks what a spreadsheet would run and, unless `formulas_only`, what it would turn into a number or a date."""
    pattern = _IS_FORMULA if formulas_only else _IS_NO_TEXT
    return "'" * bool(pattern.match(text)) + _HIDDEN_FORMULA.sub(r"\1'", text)


def without_apostrophe(cell: str) -> str:
    """The inverse. An apostrophe that marks nothing, as in 's-Hertogenbosch, stays."""
    if "'" not in cell:
        return cell
    text = _MARKED_FORMULA.sub(r"\1", cell)
    if text.startswith("'") and _IS_NO_TEXT.match(text[1:]):
        return text[1:]
    return cell if text == cell else text  # a workbook's cell has a type of its own
