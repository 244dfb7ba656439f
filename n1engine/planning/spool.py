"""A temporary database, in which a timeline of any length is sorted and kept without growing in memory."""

import sqlite3
import weakref


class Spool:
    """SQLite keeps 2 MB of it in memory, and deletes its file however the process ends."""

    def __init__(self, tables: str) -> None:
        self._database = database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, database.close)
        database.executescript(f"PRAGMA journal_mode = OFF; PRAGMA temp_store = FILE; {tables}")

    def run(self, statement: str, *values: object) -> sqlite3.Cursor:
        return self._database.execute(statement, values)

    def usual_step_s(self, times: str) -> tuple[float, float] | None:
        """The median step between the distinct `time`s of a table, and the share of the steps within a tenth of it."""
        steps = f"SELECT time - lag(time) OVER (ORDER BY time) AS step FROM (SELECT DISTINCT time FROM {times})"
        self.run(f"CREATE TABLE steps AS SELECT step FROM ({steps}) WHERE step IS NOT NULL")
        try:
            if not (count := self.run("SELECT count(*) FROM steps").fetchall()[0][0]):
                return None
            step = self.run("SELECT step FROM steps ORDER BY step LIMIT 1 OFFSET ?", (count - 1) // 2).fetchall()[0][0]
            return step, self.run("SELECT avg(abs(step / ? - 1) <= 0.1) FROM steps", step).fetchall()[0][0]
        finally:
            self.run("DROP TABLE steps")
