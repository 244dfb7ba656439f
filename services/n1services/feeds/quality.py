"""The quality codes whose meaning is the same for every sender."""

import re

GOOD_CODES = ("good", "ok", "valid", "192")  # the number is classic OPC's
OPC_BAD = frozenset(map(str, range(4, 33, 4)))  # classic OPC's, but for 0
# OPC UA's status as Telegraf spells it: a sentence, the code's name, and its number.
_OPC_UA = re.compile(r"\(0x([0-9a-f]{1,8})\)$")
_OPC_UA_SEVERITY = range(1 << 30, 1 << 32)  # uncertain or bad
_BAD_WORDS = re.compile(
    r"(?<![a-z])(?:(?:status)?(?:bad|uncertain)|invalid|questionable|suspect|stale|substituted|held|fail|error|offline"
    r"|timeout|(?:not?|un)[ _-]?(?:good|ok|valid|connect|topical|reliable|data|comm)|(?:comm|link)s?[ _-]?(?:los|down))"
)


def spelt(code: object) -> str:
    """A code as it is compared: JSON does not tell 192.0 from 192."""
    return str(code)[:200].strip().casefold().removesuffix(".0")


def is_good(code: str) -> bool:
    return code in GOOD_CODES or code.endswith("(0x0)")


def is_bad(code: str) -> bool:
    """Neither this nor `is_good` holds for a sender's own codes, or for 0: good in OPC UA, and bad in classic OPC."""
    if number := _OPC_UA.search(code):
        return int(number[1], 16) != 0
    if code.isascii() and code.isdecimal():
        return int(code) in _OPC_UA_SEVERITY
    return bool(_BAD_WORDS.search(code)) and not code.startswith(("no error", "no_error", "no fail"))
