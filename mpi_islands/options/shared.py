"""The options that commands share. A method's own are in its folder."""

import secrets
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from ..errors import InputError
from .declaration import Group, Time, option

ACROSS = "independent", "bootstrap", "epsilon", "epsilon-bound", "ess"
WITHIN = ACROSS[1:]
SCHEMES = "systematic", "multinomial", "stratified", "residual"
_SEED = {"high": 2**63 - 1, "python_type": "int | np.integer"}
_SIZES = frozenset({"islands", "island_size"})


@dataclass(frozen=True)
class ModelOptions(Group):
    title = "model"

    model: Any = option(
        "lgm",
        object,
        "a built-in name, file.py:Class or package.module:Class",
        python_type="str | Model | type[Model]",
    )
    param: dict[str, Any] = option(None, dict, "a parameter of the model", metavar="NAME=VALUE")


@dataclass(frozen=True)
class DataOptions(Group):
    title = "data"

    data: Any = option(
        None, object, "the observations; without it they are simulated", metavar="FILE", names_a_file=True
    )
    column: tuple[str, ...] = option(
        (),
        str,
        "a name, a number from 1, or an HDF5 path",
        many=True,
        python_type="str | int | Iterable[str | int]",
    )
    where: dict[str, str] = option(
        None, dict, "keep the rows with this text or number", metavar="COLUMN=VALUE"
    )
    unit_column: str | None = option(
        None,
        str,
        "the column that names the units of a panel, each with its own series",
        metavar="COLUMN",
        python_type="str | int",
    )
    unit_table: Any = option(
        None, object, "a row for each unit, with its parameters and start", metavar="FILE", names_a_file=True
    )
    coupling: Any = option(
        None,
        object,
        "weights between units, for step.coupled: columns from, to and weight, or a square table",
        metavar="FILE",
        names_a_file=True,
    )
    blocks: str | None = option(
        None,
        str,
        "the coupled units that are weighed together: each alone (the default), all, or by a column of --unit-table",
        metavar="each|all|COLUMN",
    )
    table: int | None = option(None, int, "which of a file's several tables, counted from 1", low=1)
    covariate: Any = option(None, object, "a column that the model takes as input", many=True)
    time_column: Any = option(None, object, "the column that gives step.time and step.dt", metavar="COLUMN")
    since: str | None = option(None, Time, "keep the rows from this time or date on", metavar="T")
    until: str | None = option(
        None, Time, "keep the rows up to this time or date, itself included", metavar="T"
    )
    fill_gaps: bool = option(False, bool, "treat absent dates as rows whose values are missing")
    start_time: str | None = option(None, Time, "when the state is drawn, before the first row", metavar="T")
    covariate_data: Any = option(
        None, object, "a table of the covariates, with its own times", metavar="FILE", names_a_file=True
    )
    interpolation: str = option(
        "linear", str, "between the rows of the covariates' table", choices=("linear", "constant")
    )
    transform: str = option(
        "none", str, "applied to the observations first", choices=("none", "log", "diff", "log-return")
    )
    demean: bool = option(False, bool, "subtract the mean, after the transform")
    missing: tuple[str, ...] = option(
        (),
        str,
        "a further mark of a missing value",
        many=True,
        metavar="MARK",
        python_type="str | float | Iterable[str | float]",
    )
    drop_missing: bool = option(False, bool, "leave out rows in which every observation is missing")
    delimiter: str | None = option(None, str, "a character, or 'tab' or 'blank' (default: detected)")
    decimal: str | None = option(None, str, "the decimal mark, if not detected", choices=(".", ","))
    date_order: str | None = option(None, str, "how to read 01/02/2024", choices=("dmy", "mdy", "ymd"))
    encoding: str | None = option(None, str, "the text encoding, such as cp1251 (default: detected)")
    sheet: str | None = option(
        None, str, "the worksheet, by name or number (default: the only one)", python_type="str | int"
    )
    skip_rows: int = option(0, int, "lines to ignore at the top of the file")
    skip_footer: int = option(0, int, "lines to ignore at the end of the file")
    steps: int | None = option(None, int, "without data: how many steps (default: 100)", low=1, high=10**7)
    data_seed: int | None = option(None, int, "without data: their seed (default: 0)", **_SEED)
    # It is no option of the user's. With these, a file is read as a table without times, whose header may have them.
    whole_table_titles: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "where", {str(name): str(value) for name, value in self.where.items()})

    @property
    def is_panel(self) -> bool:
        return self.unit_column is not None or self.unit_table is not None or self.is_coupled

    @property
    def is_coupled(self) -> bool:
        """A job records its `blocks`, also where its coupling was no file."""
        return self.coupling is not None or self.blocks is not None

    def require_one_series(self, what: str) -> None:
        if self.is_coupled:
            raise InputError(f"{what} cannot take coupled units, so it cannot go with --coupling or --blocks")
        if self.is_panel:
            given = "--unit-table" if self.unit_column is None else "--unit-column"
            raise InputError(
                f"{what} cannot take a panel. Leave out {given}, and choose one unit with --where"
            )

    @property
    def picks_rows_by_time(self) -> bool:
        return self.fill_gaps or self.since is not None or self.until is not None


@dataclass(frozen=True)
class FilterOptions(Group):
    title = "filter"

    islands: int = option(100, int, "the number of islands, N2", low=1)
    island_size: int = option(1000, int, "particles in each island, N1", low=1)
    across: str = option("ess", str, "the selection rule across islands", choices=ACROSS)
    within: str = option("ess", str, "the selection rule within an island", choices=WITHIN)
    across_threshold: float = option(0.5, float, "`ess` resamples islands below this fraction", high=1)
    within_threshold: float = option(0.5, float, "`ess` resamples particles below this fraction", high=1)
    resampling: str = option("systematic", str, "the scheme, at both levels", choices=SCHEMES)
    seed: int | None = option(None, int, "of the random numbers (default: fresh, and recorded)", **_SEED)
    across_every: int = option(
        1, int, "islands meet, and may be selected, after every K-th row", low=1, high=10**7, metavar="K"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.across_every > 1 and self.across == "epsilon-bound":
            raise InputError(
                "--across epsilon-bound cannot go with --across-every: the model bounds one row's potential. "
                "Use --across epsilon"
            )

    def may_select_after(self, step: int) -> bool:
        """Whether islands may be selected after this step, counted from 0."""
        return (step + 1) % self.across_every == 0

    def seeded(self) -> Self:
        return self if self.seed is not None else replace(self, seed=secrets.randbits(48))

    @property
    def sizes_are_given(self) -> bool:
        """If not, a method may choose the islands and their size."""
        return bool(self.given & _SIZES)

    def with_sizes_open(self) -> Self:
        """The same, as if the user had given no size."""
        return replace(self, given=self.given - _SIZES)


@dataclass(frozen=True)
class JobOptions(Group):
    title = "files and ranks"

    output: str | None = option(
        None,
        Path,
        "the result file (default: a fresh name on the command line, and none in Python)",
        metavar="FILE",
        short_flag="-o",
        names_a_file=True,
    )
    overwrite: bool = option(False, bool, "replace existing files")
    quiet: bool = option(False, bool, "print only warnings and errors")
    ranks: int | None = option(
        None, int, "start so many ranks on this host, in place of mpirun", low=1, high=4096
    )
    checkpoint: str | None = option(
        None, Path, "save the work here as it goes, for `resume`", metavar="FILE", names_a_file=True
    )
    checkpoint_every: float | None = option(
        None, float, "seconds between checkpoints (default: 600)", metavar="SECONDS"
    )
    max_time: float | None = option(
        None, float, "checkpoint and stop within so many seconds", metavar="SECONDS"
    )


Own = TypeVar("Own", bound=Group)


@dataclass(frozen=True)
class Options(Generic[Own]):
    """All options of one job. `own` are those of its method."""

    model: ModelOptions
    data: DataOptions
    filter: FilterOptions
    job: JobOptions
    own: Own


PROBLEM_OPTIONS = ModelOptions.declared() | DataOptions.declared() | FilterOptions.declared()
