"""Reports inside results and rankings, with their rows encoded once and decoded once.

Passing hundreds of rows through dicts and message models at each hop would take as long as screening the state.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Self

from pydantic import ConfigDict, Field, PrivateAttr

from n1engine.ranking.report import ElementRisk, FaultRisk, GlobalRisk, PairRisk, Report, Trip
from n1schemas import Ranking, Result
from n1schemas.base import Part


class _Tables(Part):
    overall: tuple[GlobalRisk, ...] = Field(alias="global")
    elements: tuple[ElementRisk, ...]
    faults: tuple[FaultRisk, ...]
    pairs: tuple[PairRisk, ...]
    trips: tuple[Trip, ...] | None


class EncodedReport(NamedTuple):
    head: dict[str, Any]  # as `Report.to_dict`, with empty tables
    tables: bytes  # a JSON object

    @classmethod
    def of(cls, report: Report) -> Self:
        tables = _Tables.model_construct(**{name: getattr(report, name) for name in _Tables.model_fields})
        # The grid's options are the same in every message, and name files on the servers.
        head = replace(report, overall=(), elements=(), faults=(), pairs=(), trips=(), grid_options={})
        return cls(head.to_dict(), tables.model_dump_json().encode())


_TABLE_KEYS = {*_Tables.model_fields, "global"}


class OutgoingResult(Result):
    """Its `report` has no rows until it is encoded."""

    _tables: bytes = PrivateAttr(b"")

    @classmethod
    def of(cls, report: EncodedReport, **fields: Any) -> Self:
        result = cls(report=report.head, **fields)
        result._tables = report.tables
        return result

    def encode(self) -> bytes:
        if not self._tables:
            return super().encode()
        head = self.model_dump_json(include={"report"}, exclude={"report": _TABLE_KEYS}).encode()
        report = _joined(head.removesuffix(b"}"), self._tables) + b"}"
        return _joined(self.model_dump_json(exclude={"report"}).encode(), report)


class OutgoingRanking(Ranking):
    """It has no rows until it is encoded."""

    _tables: bytes = PrivateAttr(b"")

    @classmethod
    def of(cls, report: EncodedReport, **fields: Any) -> Self:
        ranking = cls.model_validate(report.head | fields)
        ranking._tables = report.tables
        return ranking

    def encode(self) -> bytes:
        if not self._tables:
            return super().encode()
        return _joined(self.model_dump_json(exclude=_TABLE_KEYS).encode(), self._tables)


class IncomingResult(Result):
    """Its report is decoded straight into rows. One that cannot be stays a dict, so that the rest is still read."""

    model_config = ConfigDict(allow_inf_nan=True)

    report: Report | dict[str, Any] | None = Field(None, union_mode="left_to_right")  # type: ignore[assignment]


def _joined(first: bytes, second: bytes) -> bytes:
    """The members of two JSON objects in one."""
    return b"%b,%b" % (first.removesuffix(b"}"), second.removeprefix(b"{"))
