"""What a job gives, and what `load` reads."""

import os
from typing import Any, Self

from ..analysis import frames
from ..analysis.summary import all_facts, as_text
from ..errors import InputError
from ..storage.record import Record, write
from ..storage.schema import CHECKPOINT
from .catalogue import command_of, read, view_of


class Result(Record):
    """What `run`, `fit` or `load` gives.

    `result["estimates/filtered_mean"]`, or `result.filtered_mean` for short, is a dataset of the file.
    `datasets` has them all by path. The root attributes are in `attrs`, and are attributes here too.
    """

    @classmethod
    def _of(cls, record: Record) -> Self:
        return cls(record.attrs, record.datasets)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("attrs", "datasets"):
            raise AttributeError(name)
        if name in self.attrs:
            return self.attrs[name]
        paths = [path for path in self.datasets if path.rpartition("/")[2] == name]
        if not paths:
            raise AttributeError(f"this result has no {name!r}; it has {', '.join(self.datasets)}")
        if len(paths) > 1:
            foremost = command_of(self).schema.foremost
            paths.sort(key=lambda path: path.partition("/")[0] not in foremost)
        return self.datasets[paths[0]]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.attrs, *(path.rpartition("/")[2] for path in self.datasets)]

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """The text of `show`."""
        view = view_of(self)
        return as_text(view, all_facts(view))

    def _repr_html_(self) -> str:
        return frames.as_html(view_of(self))

    def to_pandas(self, table: str | None = None) -> Any:
        """The table of `export`, as a DataFrame. That of a run is indexed by the data's dates or times.

        `table` is the title of one of the report's tables to give instead, such as a search's "estimates".
        """
        return frames.to_pandas(view_of(self), table)

    def to_xarray(self) -> Any:
        """A DataTree with the groups of the file, and named axes."""
        return frames.to_xarray(self, command_of(self).schema)

    def save(self, path: str | os.PathLike, overwrite: bool = False) -> None:
        """Write the HDF5 file. Under MPI call it on one rank, or give the job an `output`."""
        if self.kind == CHECKPOINT:
            raise InputError("a checkpoint cannot be saved again; copy its file instead")
        write(self, command_of(self).schema, path, overwrite)


def load(path: str | os.PathLike) -> Result:
    """Read any file that mpi_islands wrote. It needs no MPI and runs nothing from the file."""
    return Result._of(read(path, skip=()))
