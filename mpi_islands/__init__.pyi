# Written by scripts/write_signatures.py from the declarations of the options. Do not edit it.

from collections.abc import Iterable, Mapping
from datetime import date
from os import PathLike
from typing import Any, Literal

import numpy as np

from . import densities as densities
from . import vector as vector
from .api.files import export as export
from .api.files import figures as figures
from .api.files import merge as merge
from .api.files import report as report
from .api.files import show as show
from .api.files import tables as tables
from .api.result import Result as Result
from .api.result import load as load
from .draws.compartments import euler_multinomial as euler_multinomial
from .errors import InputError as InputError
from .errors import RunError as RunError
from .errors import Stopped as Stopped
from .models.base import Model as Model
from .models.base import Step as Step
from .models.splines import periodic_basis as periodic_basis
from .rng import Rng as Rng

__version__: str
__all__ = [
    "InputError",
    "Model",
    "Result",
    "Rng",
    "RunError",
    "Step",
    "Stopped",
    "__version__",
    "check",
    "densities",
    "euler_multinomial",
    "export",
    "figures",
    "fit",
    "load",
    "maximize",
    "merge",
    "periodic_basis",
    "report",
    "resume",
    "run",
    "scan",
    "show",
    "simulate",
    "study",
    "tables",
    "theory",
    "vector",
]

def run(
    model: str | Model | type[Model] | None = None,
    data: Any = None,
    *,
    replicates: int = 1,
    quantiles: float | Iterable[float] = (),
    forecast: int = 0,
    forecast_times: str | float | date | np.datetime64 | Iterable[str | float | date | np.datetime64] = (),
    smooth_lag: int = 0,
    trajectories: int = 0,
    checks: bool = False,
    save_particles: bool = False,
    from_: Result | str | PathLike[str] | None = None,
    param: Mapping[str, Any] | None = None,
    column: str | int | Iterable[str | int] = (),
    where: Mapping[str, Any] | None = None,
    unit_column: str | int | None = None,
    unit_table: Any = None,
    coupling: Any = None,
    blocks: str | None = None,
    table: int | None = None,
    covariate: Any = None,
    time_column: Any = None,
    since: str | float | date | np.datetime64 | None = None,
    until: str | float | date | np.datetime64 | None = None,
    fill_gaps: bool = False,
    start_time: str | float | date | np.datetime64 | None = None,
    covariate_data: Any = None,
    interpolation: Literal["linear", "constant"] = "linear",
    transform: Literal["none", "log", "diff", "log-return"] = "none",
    demean: bool = False,
    missing: str | float | Iterable[str | float] = (),
    drop_missing: bool = False,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    steps: int | None = None,
    data_seed: int | np.integer | None = None,
    islands: int = 100,
    island_size: int = 1000,
    across: Literal["independent", "bootstrap", "epsilon", "epsilon-bound", "ess"] = "ess",
    within: Literal["bootstrap", "epsilon", "epsilon-bound", "ess"] = "ess",
    across_threshold: float = 0.5,
    within_threshold: float = 0.5,
    resampling: Literal["systematic", "multinomial", "stratified", "residual"] = "systematic",
    seed: int | np.integer | None = None,
    across_every: int = 1,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    ranks: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    max_time: float | None = None,
    config: str | PathLike[str] | None = None,
    comm: Any = None,
) -> Result:
    """Filter data: estimate the states and the log-likelihood at given parameters.

    Parameters
    ----------
    model : str | Model | type[Model] | None
        A built-in name, file.py:Class or package.module:Class (default: lgm).
    data : Any
        The observations; without it they are simulated.
    replicates : int, default 1
        Independent runs on the same data.
    quantiles : float | Iterable[float]
        Levels to estimate, such as 0.05 0.95.
    forecast : int, default 0
        Steps to forecast past the last row.
    forecast_times : str | float | date | np.datetime64 | Iterable[str | float | date | np.datetime64]
        The times or dates to forecast, instead.
    smooth_lag : int, default 0
        Estimate each state given so many later rows as well.
    trajectories : int, default 0
        Draws of the whole path, given all rows.
    checks : bool, default False
        Compare each observation with its one-step prediction.
    save_particles : bool, default False
        Keep the weighted particles of the last step.
    from_ : Result | str | PathLike[str] | None
        Take the model, the data and the parameters from this result of `maximize` or `fit`. After a fit
        the islands are independent, and by default 500 of 500 particles.
    param : Mapping[str, Any] | None
        A parameter of the model. Each is an entry "NAME": "VALUE".
    column : str | int | Iterable[str | int]
        A name, a number from 1, or an HDF5 path.
    where : Mapping[str, Any] | None
        Keep the rows with this text or number. Each is an entry "COLUMN": "VALUE".
    unit_column : str | int | None
        The column that names the units of a panel, each with its own series.
    unit_table : Any
        A row for each unit, with its parameters and start.
    coupling : Any
        Weights between units, for step.coupled: columns from, to and weight, or a square table.
    blocks : str | None
        The coupled units that are weighed together: each alone (the default), all, or by a column of
        --unit-table.
    table : int | None
        Which of a file's several tables, counted from 1.
    covariate : Any
        A column that the model takes as input.
    time_column : Any
        The column that gives step.time and step.dt.
    since : str | float | date | np.datetime64 | None
        Keep the rows from this time or date on.
    until : str | float | date | np.datetime64 | None
        Keep the rows up to this time or date, itself included.
    fill_gaps : bool, default False
        Treat absent dates as rows whose values are missing.
    start_time : str | float | date | np.datetime64 | None
        When the state is drawn, before the first row.
    covariate_data : Any
        A table of the covariates, with its own times.
    interpolation : Literal['linear', 'constant'], default 'linear'
        Between the rows of the covariates' table.
    transform : Literal['none', 'log', 'diff', 'log-return'], default 'none'
        Applied to the observations first.
    demean : bool, default False
        Subtract the mean, after the transform.
    missing : str | float | Iterable[str | float]
        A further mark of a missing value.
    drop_missing : bool, default False
        Leave out rows in which every observation is missing.
    delimiter : str | None
        A character, or 'tab' or 'blank' (default: detected).
    decimal : Literal['.', ','] | None
        The decimal mark, if not detected.
    date_order : Literal['dmy', 'mdy', 'ymd'] | None
        How to read 01/02/2024.
    encoding : str | None
        The text encoding, such as cp1251 (default: detected).
    sheet : str | int | None
        The worksheet, by name or number (default: the only one).
    skip_rows : int, default 0
        Lines to ignore at the top of the file.
    skip_footer : int, default 0
        Lines to ignore at the end of the file.
    steps : int | None
        Without data: how many steps (default: 100).
    data_seed : int | np.integer | None
        Without data: their seed (default: 0).
    islands : int, default 100
        The number of islands, N2.
    island_size : int, default 1000
        Particles in each island, N1.
    across : Literal['independent', 'bootstrap', 'epsilon', 'epsilon-bound', 'ess'], default 'ess'
        The selection rule across islands.
    within : Literal['bootstrap', 'epsilon', 'epsilon-bound', 'ess'], default 'ess'
        The selection rule within an island.
    across_threshold : float, default 0.5
        `ess` resamples islands below this fraction.
    within_threshold : float, default 0.5
        `ess` resamples particles below this fraction.
    resampling : Literal['systematic', 'multinomial', 'stratified', 'residual'], default 'systematic'
        The scheme, at both levels.
    seed : int | np.integer | None
        Of the random numbers (default: fresh, and recorded).
    across_every : int, default 1
        Islands meet, and may be selected, after every K-th row.
    output : str | PathLike[str] | None
        The result file (default: a fresh name on the command line, and none in Python).
    overwrite : bool, default False
        Replace existing files.
    quiet : bool, default False
        Print only warnings and errors.
    ranks : int | None
        Start so many ranks on this host, in place of mpirun.
    checkpoint : str | PathLike[str] | None
        Save the work here as it goes, for `resume`.
    checkpoint_every : float | None
        Seconds between checkpoints (default: 600).
    max_time : float | None
        Checkpoint and stop within so many seconds.
    config : str | PathLike[str] | None
        A file with any of these options; those given directly win.
    comm : Any
        An mpi4py communicator, each of whose ranks makes the call and gets the result (default: all
        ranks).

    Returns
    -------
    Result
        Its `filtered_mean` and `predictive_mean` are by replicate, step and state, and its
        `log_likelihood`, of the rows so far, by replicate and step. Each has a standard error, such as
        `filtered_mean_se`.
    """

def fit(
    model: str | Model | type[Model] | None = None,
    data: Any = None,
    *,
    prior: Mapping[str, Any] | None = None,
    per_unit: str | Iterable[str] = (),
    method: Literal["pmmh", "smc2"] = "pmmh",
    draws: int = 1000,
    warmup: int = 500,
    chains: int = 4,
    param: Mapping[str, Any] | None = None,
    column: str | int | Iterable[str | int] = (),
    where: Mapping[str, Any] | None = None,
    unit_column: str | int | None = None,
    unit_table: Any = None,
    coupling: Any = None,
    blocks: str | None = None,
    table: int | None = None,
    covariate: Any = None,
    time_column: Any = None,
    since: str | float | date | np.datetime64 | None = None,
    until: str | float | date | np.datetime64 | None = None,
    fill_gaps: bool = False,
    start_time: str | float | date | np.datetime64 | None = None,
    covariate_data: Any = None,
    interpolation: Literal["linear", "constant"] = "linear",
    transform: Literal["none", "log", "diff", "log-return"] = "none",
    demean: bool = False,
    missing: str | float | Iterable[str | float] = (),
    drop_missing: bool = False,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    steps: int | None = None,
    data_seed: int | np.integer | None = None,
    islands: int | None = None,
    island_size: int | None = None,
    across: Literal["independent", "bootstrap", "epsilon", "epsilon-bound", "ess"] = "ess",
    within: Literal["bootstrap", "epsilon", "epsilon-bound", "ess"] = "ess",
    across_threshold: float = 0.5,
    within_threshold: float = 0.5,
    resampling: Literal["systematic", "multinomial", "stratified", "residual"] = "systematic",
    seed: int | np.integer | None = None,
    across_every: int = 1,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    ranks: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    max_time: float | None = None,
    config: str | PathLike[str] | None = None,
    comm: Any = None,
) -> Result:
    """Draw from the posterior of the parameters.

    A prior is text such as "uniform(-1, 1)", or a frozen SciPy distribution.

    Parameters
    ----------
    model : str | Model | type[Model] | None
        A built-in name, file.py:Class or package.module:Class (default: lgm).
    data : Any
        The observations; without it they are simulated.
    prior : Mapping[str, Any] | None
        A parameter to fit, and its prior. Each is an entry "NAME": "DIST(ARGS)".
    per_unit : str | Iterable[str]
        A parameter of --prior of which each unit has its own value.
    method : Literal['pmmh', 'smc2'], default 'pmmh'
        Chains, or islands that each have their own parameters.
    draws : int, default 1000
        Pmmh: draws kept from each chain.
    warmup : int, default 500
        Pmmh: draws before those, while the proposal adapts.
    chains : int, default 4
        Pmmh: independent chains.
    param : Mapping[str, Any] | None
        A parameter of the model. Each is an entry "NAME": "VALUE".
    column : str | int | Iterable[str | int]
        A name, a number from 1, or an HDF5 path.
    where : Mapping[str, Any] | None
        Keep the rows with this text or number. Each is an entry "COLUMN": "VALUE".
    unit_column : str | int | None
        The column that names the units of a panel, each with its own series.
    unit_table : Any
        A row for each unit, with its parameters and start.
    coupling : Any
        Weights between units, for step.coupled: columns from, to and weight, or a square table.
    blocks : str | None
        The coupled units that are weighed together: each alone (the default), all, or by a column of
        --unit-table.
    table : int | None
        Which of a file's several tables, counted from 1.
    covariate : Any
        A column that the model takes as input.
    time_column : Any
        The column that gives step.time and step.dt.
    since : str | float | date | np.datetime64 | None
        Keep the rows from this time or date on.
    until : str | float | date | np.datetime64 | None
        Keep the rows up to this time or date, itself included.
    fill_gaps : bool, default False
        Treat absent dates as rows whose values are missing.
    start_time : str | float | date | np.datetime64 | None
        When the state is drawn, before the first row.
    covariate_data : Any
        A table of the covariates, with its own times.
    interpolation : Literal['linear', 'constant'], default 'linear'
        Between the rows of the covariates' table.
    transform : Literal['none', 'log', 'diff', 'log-return'], default 'none'
        Applied to the observations first.
    demean : bool, default False
        Subtract the mean, after the transform.
    missing : str | float | Iterable[str | float]
        A further mark of a missing value.
    drop_missing : bool, default False
        Leave out rows in which every observation is missing.
    delimiter : str | None
        A character, or 'tab' or 'blank' (default: detected).
    decimal : Literal['.', ','] | None
        The decimal mark, if not detected.
    date_order : Literal['dmy', 'mdy', 'ymd'] | None
        How to read 01/02/2024.
    encoding : str | None
        The text encoding, such as cp1251 (default: detected).
    sheet : str | int | None
        The worksheet, by name or number (default: the only one).
    skip_rows : int, default 0
        Lines to ignore at the top of the file.
    skip_footer : int, default 0
        Lines to ignore at the end of the file.
    steps : int | None
        Without data: how many steps (default: 100).
    data_seed : int | np.integer | None
        Without data: their seed (default: 0).
    islands : int | None
        The number of islands, N2 (default: 10 under pmmh, 1000 under smc2).
    island_size : int | None
        Particles in each island, N1 (default: 100 at first; pmmh tunes it unless a size is given, and
        smc2 may grow it).
    across : Literal['independent', 'bootstrap', 'epsilon', 'epsilon-bound', 'ess'], default 'ess'
        The selection rule across islands.
    within : Literal['bootstrap', 'epsilon', 'epsilon-bound', 'ess'], default 'ess'
        The selection rule within an island.
    across_threshold : float, default 0.5
        `ess` resamples islands below this fraction.
    within_threshold : float, default 0.5
        `ess` resamples particles below this fraction.
    resampling : Literal['systematic', 'multinomial', 'stratified', 'residual'], default 'systematic'
        The scheme, at both levels.
    seed : int | np.integer | None
        Of the random numbers (default: fresh, and recorded).
    across_every : int, default 1
        Islands meet, and may be selected, after every K-th row.
    output : str | PathLike[str] | None
        The result file (default: a fresh name on the command line, and none in Python).
    overwrite : bool, default False
        Replace existing files.
    quiet : bool, default False
        Print only warnings and errors.
    ranks : int | None
        Start so many ranks on this host, in place of mpirun.
    checkpoint : str | PathLike[str] | None
        Save the work here as it goes, for `resume`.
    checkpoint_every : float | None
        Seconds between checkpoints (default: 600).
    max_time : float | None
        Checkpoint and stop within so many seconds.
    config : str | PathLike[str] | None
        A file with any of these options; those given directly win.
    comm : Any
        An mpi4py communicator, each of whose ranks makes the call and gets the result (default: all
        ranks).

    Returns
    -------
    Result
        Each `result["posterior/NAME"]` is by chain and draw. `result["evidence/total"]` is the log-
        evidence.
    """

def scan(
    model: str | Model | type[Model] | None = None,
    data: Any = None,
    *,
    grid: Mapping[str, Any] | None = None,
    points: Any = None,
    param: Mapping[str, Any] | None = None,
    column: str | int | Iterable[str | int] = (),
    where: Mapping[str, Any] | None = None,
    unit_column: str | int | None = None,
    unit_table: Any = None,
    coupling: Any = None,
    blocks: str | None = None,
    table: int | None = None,
    covariate: Any = None,
    time_column: Any = None,
    since: str | float | date | np.datetime64 | None = None,
    until: str | float | date | np.datetime64 | None = None,
    fill_gaps: bool = False,
    start_time: str | float | date | np.datetime64 | None = None,
    covariate_data: Any = None,
    interpolation: Literal["linear", "constant"] = "linear",
    transform: Literal["none", "log", "diff", "log-return"] = "none",
    demean: bool = False,
    missing: str | float | Iterable[str | float] = (),
    drop_missing: bool = False,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    steps: int | None = None,
    data_seed: int | np.integer | None = None,
    islands: int = 40,
    island_size: int = 250,
    across: Literal["independent", "bootstrap", "epsilon", "epsilon-bound", "ess"] = "ess",
    within: Literal["bootstrap", "epsilon", "epsilon-bound", "ess"] = "ess",
    across_threshold: float = 0.5,
    within_threshold: float = 0.5,
    resampling: Literal["systematic", "multinomial", "stratified", "residual"] = "systematic",
    seed: int | np.integer | None = None,
    across_every: int = 1,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    ranks: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    max_time: float | None = None,
    config: str | PathLike[str] | None = None,
    comm: Any = None,
) -> Result:
    """Give the log-likelihood over a grid or a table of parameters.

    A range of `grid` may also be a triple of numbers. `points` is a path, a dict of columns or a data
    frame.

    Parameters
    ----------
    model : str | Model | type[Model] | None
        A built-in name, file.py:Class or package.module:Class (default: lgm).
    data : Any
        The observations; without it they are simulated.
    grid : Mapping[str, Any] | None
        A parameter's values, ends included. Each is an entry "NAME": "LOW:HIGH:COUNT".
    points : Any
        A table with a column for each parameter, instead.
    param : Mapping[str, Any] | None
        A parameter of the model. Each is an entry "NAME": "VALUE".
    column : str | int | Iterable[str | int]
        A name, a number from 1, or an HDF5 path.
    where : Mapping[str, Any] | None
        Keep the rows with this text or number. Each is an entry "COLUMN": "VALUE".
    unit_column : str | int | None
        The column that names the units of a panel, each with its own series.
    unit_table : Any
        A row for each unit, with its parameters and start.
    coupling : Any
        Weights between units, for step.coupled: columns from, to and weight, or a square table.
    blocks : str | None
        The coupled units that are weighed together: each alone (the default), all, or by a column of
        --unit-table.
    table : int | None
        Which of a file's several tables, counted from 1.
    covariate : Any
        A column that the model takes as input.
    time_column : Any
        The column that gives step.time and step.dt.
    since : str | float | date | np.datetime64 | None
        Keep the rows from this time or date on.
    until : str | float | date | np.datetime64 | None
        Keep the rows up to this time or date, itself included.
    fill_gaps : bool, default False
        Treat absent dates as rows whose values are missing.
    start_time : str | float | date | np.datetime64 | None
        When the state is drawn, before the first row.
    covariate_data : Any
        A table of the covariates, with its own times.
    interpolation : Literal['linear', 'constant'], default 'linear'
        Between the rows of the covariates' table.
    transform : Literal['none', 'log', 'diff', 'log-return'], default 'none'
        Applied to the observations first.
    demean : bool, default False
        Subtract the mean, after the transform.
    missing : str | float | Iterable[str | float]
        A further mark of a missing value.
    drop_missing : bool, default False
        Leave out rows in which every observation is missing.
    delimiter : str | None
        A character, or 'tab' or 'blank' (default: detected).
    decimal : Literal['.', ','] | None
        The decimal mark, if not detected.
    date_order : Literal['dmy', 'mdy', 'ymd'] | None
        How to read 01/02/2024.
    encoding : str | None
        The text encoding, such as cp1251 (default: detected).
    sheet : str | int | None
        The worksheet, by name or number (default: the only one).
    skip_rows : int, default 0
        Lines to ignore at the top of the file.
    skip_footer : int, default 0
        Lines to ignore at the end of the file.
    steps : int | None
        Without data: how many steps (default: 100).
    data_seed : int | np.integer | None
        Without data: their seed (default: 0).
    islands : int, default 40
        The number of islands, N2.
    island_size : int, default 250
        Particles in each island, N1.
    across : Literal['independent', 'bootstrap', 'epsilon', 'epsilon-bound', 'ess'], default 'ess'
        The selection rule across islands.
    within : Literal['bootstrap', 'epsilon', 'epsilon-bound', 'ess'], default 'ess'
        The selection rule within an island.
    across_threshold : float, default 0.5
        `ess` resamples islands below this fraction.
    within_threshold : float, default 0.5
        `ess` resamples particles below this fraction.
    resampling : Literal['systematic', 'multinomial', 'stratified', 'residual'], default 'systematic'
        The scheme, at both levels.
    seed : int | np.integer | None
        Of the random numbers (default: fresh, and recorded).
    across_every : int, default 1
        Islands meet, and may be selected, after every K-th row.
    output : str | PathLike[str] | None
        The result file (default: a fresh name on the command line, and none in Python).
    overwrite : bool, default False
        Replace existing files.
    quiet : bool, default False
        Print only warnings and errors.
    ranks : int | None
        Start so many ranks on this host, in place of mpirun.
    checkpoint : str | PathLike[str] | None
        Save the work here as it goes, for `resume`.
    checkpoint_every : float | None
        Seconds between checkpoints (default: 600).
    max_time : float | None
        Checkpoint and stop within so many seconds.
    config : str | PathLike[str] | None
        A file with any of these options; those given directly win.
    comm : Any
        An mpi4py communicator, each of whose ranks makes the call and gets the result (default: all
        ranks).

    Returns
    -------
    Result
        Its `log_likelihood` and `log_likelihood_se` are by point, as is each `result["points/NAME"]`.
    """

def maximize(
    model: str | Model | type[Model] | None = None,
    data: Any = None,
    *,
    search: Mapping[str, Any] | None = None,
    per_unit: str | Iterable[str] = (),
    starts: int = 8,
    iterations: int | None = None,
    rounds: int | None = None,
    initial_value: str | Iterable[str] = (),
    profile: str | Iterable[str] | Mapping[str, Any] | None = None,
    step_size: Mapping[str, Any] | None = None,
    cooling: float | None = None,
    param: Mapping[str, Any] | None = None,
    column: str | int | Iterable[str | int] = (),
    where: Mapping[str, Any] | None = None,
    unit_column: str | int | None = None,
    unit_table: Any = None,
    coupling: Any = None,
    blocks: str | None = None,
    table: int | None = None,
    covariate: Any = None,
    time_column: Any = None,
    since: str | float | date | np.datetime64 | None = None,
    until: str | float | date | np.datetime64 | None = None,
    fill_gaps: bool = False,
    start_time: str | float | date | np.datetime64 | None = None,
    covariate_data: Any = None,
    interpolation: Literal["linear", "constant"] = "linear",
    transform: Literal["none", "log", "diff", "log-return"] = "none",
    demean: bool = False,
    missing: str | float | Iterable[str | float] = (),
    drop_missing: bool = False,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    steps: int | None = None,
    data_seed: int | np.integer | None = None,
    islands: int | None = None,
    island_size: int | None = None,
    across: Literal["independent", "bootstrap", "epsilon", "epsilon-bound", "ess"] = "ess",
    within: Literal["bootstrap", "epsilon", "epsilon-bound", "ess"] = "ess",
    across_threshold: float = 0.5,
    within_threshold: float = 0.5,
    resampling: Literal["systematic", "multinomial", "stratified", "residual"] = "systematic",
    seed: int | np.integer | None = None,
    across_every: int = 1,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    ranks: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    max_time: float | None = None,
    config: str | PathLike[str] | None = None,
    comm: Any = None,
) -> Result:
    """Find the maximum likelihood estimates, with intervals and profiles.

    A law of `search` is text such as "uniform(1, 80)", or a frozen SciPy distribution. It also bounds
    the search. `profile` takes a name, a list of names, or a dict of ranges, each of which is text, a
    triple of numbers, or None to have it chosen.

    Parameters
    ----------
    model : str | Model | type[Model] | None
        A built-in name, file.py:Class or package.module:Class (default: lgm).
    data : Any
        The observations; without it they are simulated.
    search : Mapping[str, Any] | None
        A parameter to estimate, and the law of its starts. Each is an entry "NAME": "DIST(ARGS)".
    per_unit : str | Iterable[str]
        A parameter of --search of which each unit has its own value.
    starts : int, default 8
        Independent searches.
    iterations : int | None
        Passes over the data in each search (default: until it slows or falls behind, and at most 100).
    rounds : int | None
        The most rounds of the finish, or 0 for none (default: until little is left to gain).
    initial_value : str | Iterable[str]
        A parameter that acts only through `initial`.
    profile : str | Iterable[str] | Mapping[str, Any] | None
        Also maximise with this parameter held at some values, which it chooses unless they are given.
        Each is an entry "NAME[": "LOW:HIGH:COUNT]".
    step_size : Mapping[str, Any] | None
        A parameter's first step, on the log or logit scale. Each is an entry "NAME": "SD".
    cooling : float | None
        What is left of the steps after 50 passes (default: adaptive).
    param : Mapping[str, Any] | None
        A parameter of the model. Each is an entry "NAME": "VALUE".
    column : str | int | Iterable[str | int]
        A name, a number from 1, or an HDF5 path.
    where : Mapping[str, Any] | None
        Keep the rows with this text or number. Each is an entry "COLUMN": "VALUE".
    unit_column : str | int | None
        The column that names the units of a panel, each with its own series.
    unit_table : Any
        A row for each unit, with its parameters and start.
    coupling : Any
        Weights between units, for step.coupled: columns from, to and weight, or a square table.
    blocks : str | None
        The coupled units that are weighed together: each alone (the default), all, or by a column of
        --unit-table.
    table : int | None
        Which of a file's several tables, counted from 1.
    covariate : Any
        A column that the model takes as input.
    time_column : Any
        The column that gives step.time and step.dt.
    since : str | float | date | np.datetime64 | None
        Keep the rows from this time or date on.
    until : str | float | date | np.datetime64 | None
        Keep the rows up to this time or date, itself included.
    fill_gaps : bool, default False
        Treat absent dates as rows whose values are missing.
    start_time : str | float | date | np.datetime64 | None
        When the state is drawn, before the first row.
    covariate_data : Any
        A table of the covariates, with its own times.
    interpolation : Literal['linear', 'constant'], default 'linear'
        Between the rows of the covariates' table.
    transform : Literal['none', 'log', 'diff', 'log-return'], default 'none'
        Applied to the observations first.
    demean : bool, default False
        Subtract the mean, after the transform.
    missing : str | float | Iterable[str | float]
        A further mark of a missing value.
    drop_missing : bool, default False
        Leave out rows in which every observation is missing.
    delimiter : str | None
        A character, or 'tab' or 'blank' (default: detected).
    decimal : Literal['.', ','] | None
        The decimal mark, if not detected.
    date_order : Literal['dmy', 'mdy', 'ymd'] | None
        How to read 01/02/2024.
    encoding : str | None
        The text encoding, such as cp1251 (default: detected).
    sheet : str | int | None
        The worksheet, by name or number (default: the only one).
    skip_rows : int, default 0
        Lines to ignore at the top of the file.
    skip_footer : int, default 0
        Lines to ignore at the end of the file.
    steps : int | None
        Without data: how many steps (default: 100).
    data_seed : int | np.integer | None
        Without data: their seed (default: 0).
    islands : int | None
        The number of islands, N2 (default: 8, or 100 for a model that needs single numbers).
    island_size : int | None
        Particles in each island, N1 (default: 250, or 10 for such a model).
    across : Literal['independent', 'bootstrap', 'epsilon', 'epsilon-bound', 'ess'], default 'ess'
        The selection rule across islands.
    within : Literal['bootstrap', 'epsilon', 'epsilon-bound', 'ess'], default 'ess'
        The selection rule within an island.
    across_threshold : float, default 0.5
        `ess` resamples islands below this fraction.
    within_threshold : float, default 0.5
        `ess` resamples particles below this fraction.
    resampling : Literal['systematic', 'multinomial', 'stratified', 'residual'], default 'systematic'
        The scheme, at both levels.
    seed : int | np.integer | None
        Of the random numbers (default: fresh, and recorded).
    across_every : int, default 1
        Islands meet, and may be selected, after every K-th row.
    output : str | PathLike[str] | None
        The result file (default: a fresh name on the command line, and none in Python).
    overwrite : bool, default False
        Replace existing files.
    quiet : bool, default False
        Print only warnings and errors.
    ranks : int | None
        Start so many ranks on this host, in place of mpirun.
    checkpoint : str | PathLike[str] | None
        Save the work here as it goes, for `resume`.
    checkpoint_every : float | None
        Seconds between checkpoints (default: 600).
    max_time : float | None
        Checkpoint and stop within so many seconds.
    config : str | PathLike[str] | None
        A file with any of these options; those given directly win.
    comm : Any
        An mpi4py communicator, each of whose ranks makes the call and gets the result (default: all
        ranks).

    Returns
    -------
    Result
        `result["best/NAME"]` is an estimate, and `result["best/log_likelihood"]` the score of the best
        values. `result["intervals/NAME"]` is an approximate 95% interval, and
        `result["profiles/NAME/interval"]` that of a profile.
    """

def study(
    design: str | PathLike[str],
    /,
    *,
    part: str = "1/1",
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    max_time: float | None = None,
    ranks: int | None = None,
    comm: Any = None,
) -> Result:
    """Run a grid of sizes and rules, or go on with one.

    Parameters
    ----------
    design : str | PathLike[str]
        The study file, which lists the grid.
    part : str, default '1/1'
        Run only the K-th of N parts, counted from 1.
    output : str | PathLike[str] | None
        The result (default: STUDY.h5, in this folder).
    overwrite : bool, default False
        Replace existing files.
    quiet : bool, default False
        Print only warnings and errors.
    max_time : float | None
        Checkpoint and stop within so many seconds.
    ranks : int | None
        Start so many ranks on this host, in place of mpirun.
    comm : Any
        An mpi4py communicator, each of whose ranks makes the call and gets the result (default: all
        ranks).

    Returns
    -------
    Result
        Its `predictive_mean` and `log_likelihood` are by island size, islands, rule across, rule within
        and replicate.
    """

def check(
    model: str | Model | type[Model] | None = None,
    data: Any = None,
    *,
    param: Mapping[str, Any] | None = None,
    column: str | int | Iterable[str | int] = (),
    where: Mapping[str, Any] | None = None,
    unit_column: str | int | None = None,
    unit_table: Any = None,
    coupling: Any = None,
    blocks: str | None = None,
    table: int | None = None,
    covariate: Any = None,
    time_column: Any = None,
    since: str | float | date | np.datetime64 | None = None,
    until: str | float | date | np.datetime64 | None = None,
    fill_gaps: bool = False,
    start_time: str | float | date | np.datetime64 | None = None,
    covariate_data: Any = None,
    interpolation: Literal["linear", "constant"] = "linear",
    transform: Literal["none", "log", "diff", "log-return"] = "none",
    demean: bool = False,
    missing: str | float | Iterable[str | float] = (),
    drop_missing: bool = False,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    steps: int | None = None,
    data_seed: int | np.integer | None = None,
    config: str | PathLike[str] | None = None,
) -> None:
    """Test a model for common faults, and show where its time goes.

    It prints what it finds. A fault raises InputError.

    Parameters
    ----------
    model : str | Model | type[Model] | None
        A built-in name, file.py:Class or package.module:Class (default: lgm).
    data : Any
        The observations; without it they are simulated.
    param : Mapping[str, Any] | None
        A parameter of the model. Each is an entry "NAME": "VALUE".
    column : str | int | Iterable[str | int]
        A name, a number from 1, or an HDF5 path.
    where : Mapping[str, Any] | None
        Keep the rows with this text or number. Each is an entry "COLUMN": "VALUE".
    unit_column : str | int | None
        The column that names the units of a panel, each with its own series.
    unit_table : Any
        A row for each unit, with its parameters and start.
    coupling : Any
        Weights between units, for step.coupled: columns from, to and weight, or a square table.
    blocks : str | None
        The coupled units that are weighed together: each alone (the default), all, or by a column of
        --unit-table.
    table : int | None
        Which of a file's several tables, counted from 1.
    covariate : Any
        A column that the model takes as input.
    time_column : Any
        The column that gives step.time and step.dt.
    since : str | float | date | np.datetime64 | None
        Keep the rows from this time or date on.
    until : str | float | date | np.datetime64 | None
        Keep the rows up to this time or date, itself included.
    fill_gaps : bool, default False
        Treat absent dates as rows whose values are missing.
    start_time : str | float | date | np.datetime64 | None
        When the state is drawn, before the first row.
    covariate_data : Any
        A table of the covariates, with its own times.
    interpolation : Literal['linear', 'constant'], default 'linear'
        Between the rows of the covariates' table.
    transform : Literal['none', 'log', 'diff', 'log-return'], default 'none'
        Applied to the observations first.
    demean : bool, default False
        Subtract the mean, after the transform.
    missing : str | float | Iterable[str | float]
        A further mark of a missing value.
    drop_missing : bool, default False
        Leave out rows in which every observation is missing.
    delimiter : str | None
        A character, or 'tab' or 'blank' (default: detected).
    decimal : Literal['.', ','] | None
        The decimal mark, if not detected.
    date_order : Literal['dmy', 'mdy', 'ymd'] | None
        How to read 01/02/2024.
    encoding : str | None
        The text encoding, such as cp1251 (default: detected).
    sheet : str | int | None
        The worksheet, by name or number (default: the only one).
    skip_rows : int, default 0
        Lines to ignore at the top of the file.
    skip_footer : int, default 0
        Lines to ignore at the end of the file.
    steps : int | None
        Without data: how many steps (default: 100).
    data_seed : int | np.integer | None
        Without data: their seed (default: 0).
    config : str | PathLike[str] | None
        A file with any of these options; those given directly win.
    """

def resume(
    source: str | PathLike[str],
    /,
    *,
    data: Any = None,
    until: str | float | date | np.datetime64 | None = None,
    covariate_data: Any = None,
    draws: int | None = None,
    iterations: int | None = None,
    rounds: int | None = None,
    model: str | Model | type[Model] | None = None,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    ranks: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_every: float | None = None,
    max_time: float | None = None,
    covariate: Any = None,
    time_column: Any = None,
    comm: Any = None,
) -> Result:
    """Go on from a checkpoint, on any number of ranks.

    Parameters
    ----------
    source : str | PathLike[str]
        The checkpoint.
    data : Any
        Longer data that start with the same rows.
    until : str | float | date | np.datetime64 | None
        A later end of the rows, if the job had one.
    covariate_data : Any
        A longer table, or one with another future.
    draws : int | None
        Lengthen the chains of a fit to so many.
    iterations : int | None
        Lengthen the searches of `maximize` to so many.
    rounds : int | None
        Let the finish of `maximize` take so many.
    model : str | Model | type[Model] | None
        The unchanged model, if it has moved or cannot be imported, as in a notebook.
    output : str | PathLike[str] | None
        The result file (default: a fresh name on the command line, and none in Python).
    overwrite : bool, default False
        Replace existing files.
    quiet : bool, default False
        Print only warnings and errors.
    ranks : int | None
        Start so many ranks on this host, in place of mpirun.
    checkpoint : str | PathLike[str] | None
        Save the work here as it goes, for `resume`.
    checkpoint_every : float | None
        Seconds between checkpoints (default: 600).
    max_time : float | None
        Checkpoint and stop within so many seconds.
    covariate : Any
        The covariates of the longer data, if they were given as values.
    time_column : Any
        The times of the longer data, if they were given as values.
    comm : Any
        An mpi4py communicator, each of whose ranks makes the call and gets the result (default: all
        ranks).

    Returns
    -------
    Result
        What the job that wrote the checkpoint would have given.
    """

def simulate(
    model: str | Model | type[Model] | None = None,
    data: Any = None,
    *,
    steps: int | None = None,
    data_seed: int | np.integer | None = None,
    seed: int | np.integer | None = None,
    states: bool = False,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    param: Mapping[str, Any] | None = None,
    column: str | int | Iterable[str | int] = (),
    where: Mapping[str, Any] | None = None,
    unit_column: str | int | None = None,
    unit_table: Any = None,
    coupling: Any = None,
    blocks: str | None = None,
    table: int | None = None,
    covariate: Any = None,
    time_column: Any = None,
    since: str | float | date | np.datetime64 | None = None,
    until: str | float | date | np.datetime64 | None = None,
    fill_gaps: bool = False,
    start_time: str | float | date | np.datetime64 | None = None,
    covariate_data: Any = None,
    interpolation: Literal["linear", "constant"] = "linear",
    missing: str | float | Iterable[str | float] = (),
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    config: str | PathLike[str] | None = None,
) -> dict[str, np.ndarray]:
    """Draw data from a model.

    Parameters
    ----------
    model : str | Model | type[Model] | None
        A built-in name, file.py:Class or package.module:Class (default: lgm).
    data : Any
        The rows at whose times and covariates to simulate.
    steps : int | None
        Without data: how many steps (default: 100).
    data_seed : int | np.integer | None
        Default: 0, as for `run` without data.
    seed : int | np.integer | None
        The same as `data_seed`.
    states : bool, default False
        Give the true states as well.
    output : str | PathLike[str] | None
        The CSV file (default: a fresh name on the command line, and none in Python).
    overwrite : bool, default False
        Replace existing files.
    param : Mapping[str, Any] | None
        A parameter of the model. Each is an entry "NAME": "VALUE".
    column : str | int | Iterable[str | int]
        A name, a number from 1, or an HDF5 path.
    where : Mapping[str, Any] | None
        Keep the rows with this text or number. Each is an entry "COLUMN": "VALUE".
    unit_column : str | int | None
        The column that names the units of a panel, each with its own series.
    unit_table : Any
        A row for each unit, with its parameters and start.
    coupling : Any
        Weights between units, for step.coupled: columns from, to and weight, or a square table.
    blocks : str | None
        The coupled units that are weighed together: each alone (the default), all, or by a column of
        --unit-table.
    table : int | None
        Which of a file's several tables, counted from 1.
    covariate : Any
        A column that the model takes as input.
    time_column : Any
        The column that gives step.time and step.dt.
    since : str | float | date | np.datetime64 | None
        Keep the rows from this time or date on.
    until : str | float | date | np.datetime64 | None
        Keep the rows up to this time or date, itself included.
    fill_gaps : bool, default False
        Treat absent dates as rows whose values are missing.
    start_time : str | float | date | np.datetime64 | None
        When the state is drawn, before the first row.
    covariate_data : Any
        A table of the covariates, with its own times.
    interpolation : Literal['linear', 'constant'], default 'linear'
        Between the rows of the covariates' table.
    missing : str | float | Iterable[str | float]
        A further mark of a missing value.
    delimiter : str | None
        A character, or 'tab' or 'blank' (default: detected).
    decimal : Literal['.', ','] | None
        The decimal mark, if not detected.
    date_order : Literal['dmy', 'mdy', 'ymd'] | None
        How to read 01/02/2024.
    encoding : str | None
        The text encoding, such as cp1251 (default: detected).
    sheet : str | int | None
        The worksheet, by name or number (default: the only one).
    skip_rows : int, default 0
        Lines to ignore at the top of the file.
    skip_footer : int, default 0
        Lines to ignore at the end of the file.
    config : str | PathLike[str] | None
        A file with any of these options; those given directly win.

    Returns
    -------
    dict[str, np.ndarray]
        The table's columns, by name.
    """

def theory(
    model: str | Model | type[Model] | None = None,
    data: Any = None,
    *,
    islands: int = 100,
    island_size: int = 1000,
    param: Mapping[str, Any] | None = None,
    column: str | int | Iterable[str | int] = (),
    where: Mapping[str, Any] | None = None,
    unit_column: str | int | None = None,
    unit_table: Any = None,
    coupling: Any = None,
    blocks: str | None = None,
    table: int | None = None,
    covariate: Any = None,
    time_column: Any = None,
    since: str | float | date | np.datetime64 | None = None,
    until: str | float | date | np.datetime64 | None = None,
    fill_gaps: bool = False,
    start_time: str | float | date | np.datetime64 | None = None,
    covariate_data: Any = None,
    interpolation: Literal["linear", "constant"] = "linear",
    transform: Literal["none", "log", "diff", "log-return"] = "none",
    demean: bool = False,
    missing: str | float | Iterable[str | float] = (),
    drop_missing: bool = False,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    steps: int | None = None,
    data_seed: int | np.integer | None = None,
    config: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """Give exact values, and say whether islands should interact.

    Parameters
    ----------
    model : str | Model | type[Model] | None
        A built-in name, file.py:Class or package.module:Class (default: lgm).
    data : Any
        The observations; without it they are simulated.
    islands : int, default 100
        The number of islands, N2.
    island_size : int, default 1000
        Particles in each island, N1.
    param : Mapping[str, Any] | None
        A parameter of the model. Each is an entry "NAME": "VALUE".
    column : str | int | Iterable[str | int]
        A name, a number from 1, or an HDF5 path.
    where : Mapping[str, Any] | None
        Keep the rows with this text or number. Each is an entry "COLUMN": "VALUE".
    unit_column : str | int | None
        The column that names the units of a panel, each with its own series.
    unit_table : Any
        A row for each unit, with its parameters and start.
    coupling : Any
        Weights between units, for step.coupled: columns from, to and weight, or a square table.
    blocks : str | None
        The coupled units that are weighed together: each alone (the default), all, or by a column of
        --unit-table.
    table : int | None
        Which of a file's several tables, counted from 1.
    covariate : Any
        A column that the model takes as input.
    time_column : Any
        The column that gives step.time and step.dt.
    since : str | float | date | np.datetime64 | None
        Keep the rows from this time or date on.
    until : str | float | date | np.datetime64 | None
        Keep the rows up to this time or date, itself included.
    fill_gaps : bool, default False
        Treat absent dates as rows whose values are missing.
    start_time : str | float | date | np.datetime64 | None
        When the state is drawn, before the first row.
    covariate_data : Any
        A table of the covariates, with its own times.
    interpolation : Literal['linear', 'constant'], default 'linear'
        Between the rows of the covariates' table.
    transform : Literal['none', 'log', 'diff', 'log-return'], default 'none'
        Applied to the observations first.
    demean : bool, default False
        Subtract the mean, after the transform.
    missing : str | float | Iterable[str | float]
        A further mark of a missing value.
    drop_missing : bool, default False
        Leave out rows in which every observation is missing.
    delimiter : str | None
        A character, or 'tab' or 'blank' (default: detected).
    decimal : Literal['.', ','] | None
        The decimal mark, if not detected.
    date_order : Literal['dmy', 'mdy', 'ymd'] | None
        How to read 01/02/2024.
    encoding : str | None
        The text encoding, such as cp1251 (default: detected).
    sheet : str | int | None
        The worksheet, by name or number (default: the only one).
    skip_rows : int, default 0
        Lines to ignore at the top of the file.
    skip_footer : int, default 0
        Lines to ignore at the end of the file.
    steps : int | None
        Without data: how many steps (default: 100).
    data_seed : int | np.integer | None
        Without data: their seed (default: 0).
    config : str | PathLike[str] | None
        A file with any of these options; those given directly win.

    Returns
    -------
    dict[str, Any]
        Exact values and the asymptotic constants, by the keys of `theory --json`.
    """
