"""The series of a panel's units, and the datasets that hold them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...models.coupling import Coupling, LikeNeighbours
from ...storage.record import Record
from ..series import Series
from ..table import Table

_PARAMETERS = "unit_parameters/"


@contextmanager
def naming(unit: str, line: int | None = None) -> Iterator[None]:
    """Bad input within this is that of one unit, and perhaps of its `line` in the table of units."""
    try:
        yield
    except InputError as error:
        place = "" if line is None else f", in line {line} of the table of units"
        raise InputError(f"unit {unit!r}{place}: {error}") from None


def _stacked(arrays: list) -> np.ndarray | None:
    return None if arrays[0] is None else np.concatenate(arrays)


@dataclass(frozen=True)
class Panel:
    """The units are in the order in which they first appear. `parameters` have a value for each.

    Their `lines` are those of the table of units, if there is one.
    """

    column: str  # that of the names
    names: tuple[str, ...]
    series: tuple[Series, ...]
    notices: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    parameters: dict[str, np.ndarray] = field(default_factory=dict)
    lines: np.ndarray | None = None
    is_from_files: bool = False  # alone, so that it can be read again
    coupling: Coupling | None = None

    def with_messages(self, table: Table) -> "Panel":
        """Those of another table's reading."""
        warnings = [*table.notices, *(doubt.cause for doubt in table.doubts)]
        return replace(
            self,
            notices=self.notices + [f"in {table.source}: {text}" for text in warnings],
            remarks=self.remarks + [f"in {table.source}: {text}" for text in table.remarks],
        )

    def coupled_by(self, coupling: Coupling) -> "Panel":
        pairs = zip(self.series, coupling.totals, strict=True)
        series = tuple(replace(own, coupler=LikeNeighbours(coupling, totals)) for own, totals in pairs)
        return replace(self, series=series, coupling=coupling)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def edges(self) -> np.ndarray:
        """The rows of unit k are those from edges[k] to edges[k + 1] of the `joined` ones."""
        return np.cumsum([0, *(len(own.lines) for own in self.series)])

    def rows(self, unit: int) -> slice:
        return slice(self.edges[unit], self.edges[unit + 1])

    def longest_first(self) -> np.ndarray:
        return np.argsort(-np.diff(self.edges), kind="stable")

    @cached_property
    def joined(self) -> Series:
        """The rows of one unit after another, to be stored and not to be filtered."""
        first = self.series[0]
        return Series(
            first.source,
            first.columns,
            np.concatenate([own.observations for own in self.series]),
            np.concatenate([own.lines for own in self.series]),
            _stacked([own.times for own in self.series]),
            _stacked([own.dates for own in self.series]),
            first.covariate_names,
            _stacked([own.covariates for own in self.series]),
            future=first.future,  # only coupled units have one, and they share it
            future_dates=first.future_dates,
            forecasts=first.forecasts,
        )

    def datasets(self) -> dict[str, np.ndarray]:
        units = np.arange(len(self)).repeat(np.diff(self.edges))
        found = {"unit": np.array(self.names, str), "data/unit": units} | self.joined.datasets()
        if self.joined.times is None:
            found["data/time"] = (np.arange(len(units)) - self.edges[units]).astype(float)
        if self.series[0].start is not None:
            found["units/start_time"] = np.array([own.start for own in self.series])
        if tables := [own.table for own in self.series if own.table]:
            found["data/table_unit"] = np.arange(len(self)).repeat([len(own.times) for own in tables])
            found["data/table_time"] = np.concatenate([own.times for own in tables])
            found["data/table_row"] = np.concatenate([own.lines for own in tables])
            found["data/table_covariates"] = np.concatenate([own.values for own in tables])
        if self.coupling:
            found |= _datasets_of_coupling(self.coupling)
        return found | {_PARAMETERS + name: values for name, values in self.parameters.items()}

    @classmethod
    def stored(cls, record: Record) -> "Panel":
        """The reverse of `datasets`."""
        names = tuple(record["unit"].tolist())
        series = []
        for unit in range(len(names)):
            own = Series.stored(Record(record.attrs, _datasets_of(record, unit)))
            series.append(replace(own, unit=unit))
        panel = cls(
            record.config["unit_column"],
            names,
            tuple(series),
            parameters=stored_parameters(record),
            is_from_files=bool(record.is_from_files),
        )
        coupling = stored_coupling(record)
        return panel.coupled_by(coupling) if coupling else panel


def _datasets_of_coupling(coupling: Coupling) -> dict[str, np.ndarray]:
    return {
        "weight": np.array(coupling.names, str),
        "coupling/from": coupling.sources,
        "coupling/to": coupling.targets,
        "coupling/weights": coupling.weights,
        "block": np.array(coupling.blocks, str),
        "units/block": coupling.block_of,
    }


def stored_coupling(record: Record) -> Coupling | None:
    if "block" not in record:
        return None
    return Coupling(
        tuple(record["weight"].tolist()),
        record["coupling/from"],
        record["coupling/to"],
        record["coupling/weights"],
        tuple(record["block"].tolist()),
        record["units/block"],
    )


def stored_parameters(record: Record) -> dict[str, np.ndarray]:
    """Those that a job took from its table of units."""
    paths = [path for path in record.datasets if path.startswith(_PARAMETERS)]
    return {path.removeprefix(_PARAMETERS): record[path] for path in paths}


def _datasets_of(record: Record, unit: int) -> dict[str, np.ndarray]:
    """The data of one unit, as the file of a single series would have them."""
    found = {name: record[name] for name in ("column", "covariate") if name in record}
    for path in record.datasets:
        if path.startswith("data/") and not path.startswith("data/forecast_"):
            units = record["data/table_unit" if path.startswith("data/table_") else "data/unit"]
            found[path] = record[path][slice(*units.searchsorted([unit, unit + 1]))]
    if "units/start_time" in record:
        found["data/start_time"] = record["units/start_time"][unit]
    return found
