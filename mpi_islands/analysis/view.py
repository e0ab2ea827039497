"""How a kind of file is shown. Each method's folder has a `View`."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..storage.record import Record
from .formatting import aligned
from .tables import Row, Table

Facts = dict[str, Any]
Line = tuple[str, str]  # a label and its text


class Estimated(NamedTuple):
    """Parameters by name: one value of each or, if `are_draws`, a sample from their posterior."""

    values: dict[str, np.ndarray]
    are_draws: bool


class Comparison(NamedTuple):
    """Several files side by side. `show --json` has the `rows` under `key`."""

    key: str
    title: str
    rows: list[Row]
    readable_rows: list[Row]
    notes: list[str]


class View:
    """What is a method's own in the summary, the tables and the figures. It needs neither MPI nor the compiler."""

    captions: ClassVar[Mapping[str, str]] = {}  # in the report, by a title up to any colon

    def __init__(self, record: Record) -> None:
        self.record = record

    def facts(self) -> Facts:
        """Plain values, which are also its part of `show --json`."""
        return {}

    def lines(self, facts: Facts) -> list[Line]:
        """The same in words."""
        return []

    def rows(self, facts: Facts) -> list[Row]:
        """The table below those lines."""
        return []

    def table_text(self, facts: Facts) -> list[str]:
        return aligned(self.rows(facts))

    def varied(self) -> Sequence[str]:
        """The parameters that the job varied, for which the model's own values say nothing."""
        return ()

    def exported(self) -> Table:
        """The table of `export` and `to_pandas`."""
        raise InputError(f"a result of `{self.record.kind}` has no table to export")

    def indexed(self, frame: Any) -> Any:
        """That table as a data frame, with the index that suits it."""
        return frame

    def tables(self) -> dict[str, Table]:
        """Those of the report, by title."""
        return {}

    def table(self, title: str) -> Table:
        tables = self.tables()
        if title not in tables:
            raise unknown("table", title, tables)
        return tables[title]

    def figures(self) -> dict[str, Any]:
        """Those of the report, by title."""
        return {}

    def estimated(self) -> Estimated | None:
        """What `run --from` takes from the file, if anything."""
        return None

    def progress(self) -> str:
        """For a record that is a checkpoint: how much of the job it holds."""
        return self.record.progress


class CheckpointView(View):
    def __init__(self, of_its_method: View) -> None:
        super().__init__(of_its_method.record)
        self._of_its_method = of_its_method

    def facts(self) -> Facts:
        return {"command": self.record.command, "progress": self._of_its_method.progress()}

    def lines(self, facts: Facts) -> list[Line]:
        return [("checkpoint", f"of a {facts['command']} that has finished {facts['progress']}")]

    def exported(self) -> Table:
        raise InputError("a checkpoint has no estimates to export. `resume` turns it into a result")
