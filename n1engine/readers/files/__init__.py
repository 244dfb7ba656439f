"""The one place that decodes the files that users save: text, CSV, workbooks, TOML and JSON; and DataFrames."""

from n1engine.readers.files.documents import read_json, read_toml
from n1engine.readers.files.frame import as_table
from n1engine.readers.files.row import Row
from n1engine.readers.files.table import read_table
from n1engine.readers.files.text import read_bytes, read_text
from n1engine.readers.files.workbook import is_workbook

__all__ = ["Row", "as_table", "is_workbook", "read_bytes", "read_json", "read_table", "read_text", "read_toml"]
