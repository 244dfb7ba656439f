"""The one place that decodes the files that users save: text, CSV, TOML and JSON."""

from n1engine.readers.files.documents import read_json, read_toml
from n1engine.readers.files.table import Row, read_table
from n1engine.readers.files.text import read_bytes, read_text

__all__ = ["Row", "read_bytes", "read_json", "read_table", "read_text", "read_toml"]
