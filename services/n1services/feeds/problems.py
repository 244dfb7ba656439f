"""The standing problems of a decoder."""

import math

_LASTS_S = 300.0


class Problems:
    """One sentence for each subject. It stands until messages have come for five minutes without showing it."""

    def __init__(self) -> None:
        self._noted: dict[object, tuple[str, float]] = {}
        self.now = 0.0  # the time of the last message

    def __contains__(self, subject: object) -> bool:
        return subject in self._noted and self._stands(self._noted[subject][1])

    def note(self, subject: object, sentence: str, lasts: bool = False) -> None:
        """The first wording is kept, so that an alert's text holds still."""
        if subject in self:
            sentence, lasts = self._noted[subject][0], lasts or self._noted[subject][1] == math.inf
        self._noted[subject] = sentence, math.inf if lasts else self.now

    def withdraw(self, subject: object) -> None:
        self._noted.pop(subject, None)

    def sentences(self) -> list[str]:
        return [sentence for sentence, seen in self._noted.values() if self._stands(seen)][:5]

    def _stands(self, seen: float) -> bool:
        return self.now - seen < _LASTS_S
