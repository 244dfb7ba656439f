"""The methods by which grids and results show themselves. `n1engine.display` does the work.

That package needs every other, so it is imported by name and on first use. An import statement would also make each
kernel depend on the whole engine, and be compiled again after any change.
"""

from importlib import import_module

from n1engine.frames import DataFrame


class Abridged:
    """A dataclass whose repr cuts long columns and traces short. Declare it with `repr=False`."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(import_module("n1engine.display.abridged").abridged(self))


class Shown:
    """Shows a summary in a terminal and in a notebook. Declare it with `repr=False`."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(import_module("n1engine.display.briefs").brief(self).text())

    def _repr_html_(self) -> str:
        return str(import_module("n1engine.display.briefs").brief(self).html())


class Tabular(Shown):
    __slots__ = ()

    def to_pandas(self, table: str | None = None) -> DataFrame:
        """One table as a DataFrame, by default the first of those that the summary lists.

        What was not assessed is NaN, never 0. `attrs` holds the version, seed, settings, assumptions and warnings.
        Raises InputError for a table that is not there, and ImportError without pandas.
        """
        return import_module("n1engine.display.frames").to_pandas(self, table)
