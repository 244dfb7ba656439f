"""What the words in a fault log mean."""

import re
import unicodedata
from typing import Literal

Phases = Literal["single-phase", "multi-phase"]
Event = Literal["fault", "trip", "reclose", "failed", "lockout"]
Outcome = Literal["reclosed", "failed", "lockout"]

_PLANNED = re.compile(r"(planned|scheduled|maintenance|switching|test)\b(?! (surge|error|overvoltage))")
_PHASE_FILLERS = re.compile(r"\b(faults?|to|ph|phases?|ground|earth|gnd|line)\b")
_ONE = re.compile(r"slg|lg|ln|pg|phg|phe|1(ph?|lg|phase|pole)?[gen]?|single(pole)?|one|red|yellow|blue")
_SEVERAL = re.compile(r"d?ll+g?|dlg|ppg?|phphg?|[23](ph?|lg?|phase|pole)[gen]?|double|two|three|multi")
_LETTERS = re.compile(r"([abc]{1,3}|[ryb]{1,3}|[rst]{1,3}|[uvw]{1,3})[gen]?")
# In this order: "reclose blocked" closes nothing, and "reclose lockout" is no reclosure.
_EVENTS: list[tuple[Event | None, re.Pattern[str]]] = [
    (None, re.compile(r"\b(reset|ready|enabled?|disabled?|initiated?|progress|supervision|alarm|block\w*|coil)\b")),
    ("lockout", re.compile(r"lock\w* ?out|\b(lo|86|definitive|final)\b")),
    ("failed", re.compile(r"unsuccess|(clos|\bar\b|\b79\b).*fail|fail.*clos")),
    ("reclose", re.compile(r"clos(e|ing|ure)|restor|energi[sz]ed(?<!de energi.ed)(?<!deenergi.ed)|\bar success")),
    ("trip", re.compile(r"trip|\bopen")),
    ("fault", re.compile(r"fault|pick ?up|inception")),
]
_OUTCOMES: list[tuple[Outcome, re.Pattern[str]]] = [
    ("lockout", re.compile(r"lock\w* ?out|\b(lo|permanent|sustained|persistent|manual\w*|blocked|no reclos\w*)\b")),
    ("failed", re.compile(r"unsuccess|fail|not (success|reclos|ok)|^(no|n|false|0)$")),
    ("reclosed", re.compile(r"success|reclosed|\b(ok|transient|temporary|momentary)\b|^(yes|y|true|1|reclose)$")),
]


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))


def is_planned(text: str) -> bool:
    return bool(_PLANNED.match(_plain(text)))


def phases(text: str) -> Phases | None:
    """From AG, L1-E, SLG, B-C, 3ph, "phase to ground" and the like."""
    words = _plain(text)
    core = _PHASE_FILLERS.sub("", words).replace(" ", "")
    if not core:
        named = len(re.findall(r"\b(ph|phase|line)\b", words))
        return "multi-phase" if named > 1 else "single-phase" if named and re.search("ground|earth", words) else None
    if core in ("2", "3"):  # alone, or after the word phase, it may be a phase's name
        return "multi-phase" if re.match(r"[23] ph", words) else None
    if letters := _LETTERS.fullmatch(core) or re.fullmatch(r"l((?:l?[123]){1,3})[gen]?", core):
        return "single-phase" if len(letters[1]) == 1 else "multi-phase"
    return "single-phase" if _ONE.fullmatch(core) else "multi-phase" if _SEVERAL.fullmatch(core) else None


def pole(text: str) -> str:
    """Empty unless the text is one phase's name and no more."""
    return _plain(text) if re.fullmatch(r"[a-z]|l[123]", _plain(text)) else ""


def event(text: str) -> Event | None:
    words = _plain(text)
    found = next((name for name, pattern in _EVENTS if pattern.search(words)), None)
    # An operator's closing ends an outage, but an operator's opening is no fault.
    return None if found == "trip" and "manual" in words else found


def outcome(text: str) -> Outcome | None:
    return next((name for name, pattern in _OUTCOMES if pattern.search(_plain(text))), None)
