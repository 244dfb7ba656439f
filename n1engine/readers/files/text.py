"""Bytes to text, whichever editor saved them."""

import codecs
import io
import re
import unicodedata
from collections.abc import Generator
from pathlib import Path

from n1engine.errors import InputError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook",
    b"\x1f\x8b": "a gzip archive",
}
_NUL = "there is a NUL byte, as in a binary file", "Save it as UTF-8 text"
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8
# What word processors make of quotes and minus signs.
PLAIN_SIGNS = str.maketrans("‘’“”−", "''\"\"-")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
# Western text has accents here and there. Other scripts give long runs of high bytes, or pairs with odd signs.
_NOT_WESTERN = re.compile(
    rb"[\x80-\x84\x86-\x90\x98-\x9f\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d\xa6\xa8\xaf\xb8][\xa1-\xff]"
)


def read_bytes(path: str | Path) -> bytes:
    """A file's content. Raises InputError if it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None


def read_text(path: str | Path, *, lenient: bool = False) -> str:
    """A file's text, with `\\n` line ends: UTF-8, UTF-16 or UTF-32, else Windows-1252 (which covers Latin-1).

    Signs of another code page are an InputError, unless `lenient`: in a grid file they can only garble a name.
    """
    data = read_bytes(path)
    _require_text(path, data)
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{path}, line {line}", f"the file starts as {encoding} but does not go on so", "Save it again as UTF-8"
            ) from None
        text = _unmarked(str(path), data, lenient)
    # Old DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}", *_NUL)
    return text


def read_lines(path: str | Path) -> Generator[str, None, None]:
    """As `read_text`, but a line at a time, for a file of any length."""
    try:
        with Path(path).open("rb") as stream:
            _require_text(path, head := stream.peek())
            encoding = _marked_encoding(head)
            errors = "replace" if encoding and encoding != "utf-8" else "surrogateescape"
            with io.TextIOWrapper(stream, encoding or "utf-8", errors) as text:
                for number, line in enumerate(text, 1):
                    is_plain = line.isascii() and line.endswith("\n") and "\0" not in line
                    yield line if is_plain else _checked_line(f"{path}, line {number}", line)
    except OSError as error:
        raise _unreadable(path, error) from None


def _checked_line(place: str, line: str) -> str:
    if "\0" in (line := line.lstrip("\ufeff").rstrip("\x1a\0")):
        raise InputError(place, *_NUL)
    try:
        return _unmarked(place, line.encode(errors="surrogateescape"), False) if _STRAY.search(line) else line
    except InputError as error:
        raise InputError(place, error.cause, error.remedy) from None


def _unreadable(path: str | Path, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(str(path), "there is no such file", "Check the path")
    return InputError(str(path), f"cannot be read ({error.strerror})", "Name a readable file")


def _require_text(path: str | Path, head: bytes) -> None:
    for start, kind in _NOT_TEXT.items():
        if head.startswith(start):
            raise InputError(str(path), f"this is {kind}, not text", "Unpack it, or name a text file")


def trim(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b").strip()


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte.
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked(path: str, data: bytes, lenient: bool) -> str:
    """Text that is not valid UTF-8."""
    text = data.decode("utf-8", "surrogateescape")
    strays = [found.start() for found in _STRAY.finditer(text)]
    if len(re.findall("[^\0-\x7f]", text)) >= 2 * len(strays):
        line, cause = text.count("\n", 0, strays[0]) + 1, "the file is UTF-8 but for a character here"
    else:
        text = data.decode("ascii", "surrogateescape")
        foreign = _NOT_WESTERN.search(data)
        line = data.count(b"\n", 0, foreign.start()) + 1 if foreign else 0
        cause = "the text is neither Unicode nor Western European, and the file does not name its code page"
    if line and not lenient:
        raise InputError(f"{path}, line {line}", cause, "Save the file as UTF-8 (in Excel, as CSV UTF-8)")
    return text.translate(_WESTERN)
