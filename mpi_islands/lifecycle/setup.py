"""From options to a checked model and its data, before any work."""

import json
import logging
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..calling.instances import leftover_warnings, remaking_warnings
from ..calling.probe import probe
from ..calling.problem import Problem
from ..calling.simulate import simulate
from ..data.series import Series, observation_names, transformed
from ..data.time.beyond_rows import NO_FORECAST, Future, with_future, with_start
from ..errors import InputError, IslandsError
from ..models.base import Model, provides
from ..models.builtin.base import Builtin, is_built_in
from ..models.fields import replay
from ..models.instances import attributes, twin
from ..models.loading import describe, load_recipe
from ..models.recipe import Recipe, split
from ..options.declaration import flag
from ..options.shared import DataOptions, FilterOptions, ModelOptions, Options
from ..parallel.world import World, agreed
from ..parameters.placeholders import with_placeholders, with_values
from ..threads import one_thread
from .compiling import noticing_compilation
from .memory import check_memory
from .watch import giving_up_if_stopped

log = logging.getLogger("mpi_islands")
DEFAULT_STEPS = 100
SINGLE_NUMBERS = "single_numbers"  # the key of `Setup.single_numbers` in a file's configuration
UNITS_APART = "units_apart"  # that of `Setup.units_apart`
_SIMULATION_OPTIONS = "steps", "data_seed", "transform", "demean", "start_time", "interpolation"
_TABLE_OPTIONS = [
    "covariate_data",
    "covariate",
    "time_column",
    "missing",
    "delimiter",
    "decimal",
    "date_order",
    "encoding",
    "sheet",
    "where",
    "table",
]


@dataclass
class Setup:
    """`config` holds the model and data options as JSON values; `source` is a user's model file."""

    problem: Problem
    series: Series
    config: dict[str, Any]
    source: str
    replay: dict[str, Any] | None
    notes: list[str]
    world: World
    quiet: bool
    recipe: Recipe
    other_inputs: list[Any] = field(default_factory=list)
    single_numbers: str | None = None  # the note on why, once the model is known to need them
    units_apart: str | None = None  # likewise, once it is known that a panel's units cannot share a sweep

    def warn(self, text: str) -> None:
        """Tell the user once, and keep it for the result file."""
        if text not in self.notes:
            self.notes.append(text)
            if self.world.rank == 0:
                log.warning(text)

    def tell(self, text: str) -> None:
        """Like `warn`, for what is no cause for concern."""
        if text not in self.notes:
            self.notes.append(text)
        if self.world.rank == 0 and not self.quiet:
            log.warning(text, extra={"plain": True})

    def suited(self, options: FilterOptions) -> FilterOptions:
        """The user's, as the job's filters can take them."""
        return options

    def inputs(self) -> tuple:
        """The files that must not be written over."""
        return (
            self.config["data"],
            self.config["covariate_data"],
            self.config["unit_table"],
            self.config["coupling"],
            self.config["model"].rpartition(":")[0],
            *self.other_inputs,
        )

    def attributes(self) -> dict[str, Any]:
        return {
            "data_source": self.series.source,
            "model_source": self.source,
            "model_replay": json.dumps(self.replay),
            "timed": int(self.series.times is not None),
            "notes": list(self.notes),
        }

    def datasets(self) -> dict[str, np.ndarray]:
        return self.series.datasets() | {"state": np.array(self.problem.layout.names, str)}


@contextmanager
def computing(is_quiet: Callable[[], bool] = bool) -> Iterator[None]:
    """One BLAS thread unless the user has chosen, and no NumPy warnings: the filter looks for NaN itself."""
    with one_thread(), np.errstate(all="ignore"), noticing_compilation(is_quiet):
        yield


def with_inputs(series: Series, options: DataOptions) -> Series:
    """Add the start and the covariate table."""
    series = with_start(series, options)
    if options.covariate_data is None:
        return series
    from ..data.covariates import with_table

    return with_table(series, options)


def unobserved_rows(options: DataOptions) -> Series:
    """The times and covariates at which to simulate: those of --data, or else --steps from 0."""
    from ..data.reader import read_series

    if options.data is not None:
        return with_inputs(read_series(replace(options, transform="none", drop_missing=False), 0), options)
    is_timed = not isinstance(options.time_column, str | int | None)
    allowed = list(_SIMULATION_OPTIONS)
    if is_timed:
        allowed.append("time_column")
    if options.covariate_data is not None:
        allowed += _TABLE_OPTIONS
    for name, default in DataOptions().plain().items():
        value = getattr(options, name)
        is_set = value is not None if default is None else value != default
        if is_set and name not in allowed:
            raise InputError(f"{flag(name)} needs --data")
    if is_timed:
        own = DataOptions(data=np.zeros(len(options.time_column)), time_column=options.time_column)
        return with_inputs(replace(read_series(own, 0), source="no data"), options)
    steps = options.steps or DEFAULT_STEPS
    return with_inputs(Series("no data", (), np.empty((steps, 0)), np.arange(1, steps + 1)), options)


def _without_data(model: Model, options: DataOptions) -> Series:
    series = unobserved_rows(options)
    seed = options.data_seed or 0
    if provides(model, "observe"):
        observations = simulate(model, series.timeline(), seed)[1]
        columns = observation_names(observations.shape[1])
        source = f"data simulated with seed {seed}"
        series = replace(series, source=source, columns=columns, observations=observations)
    elif options.steps is None and series.times is None:
        raise InputError(
            f"{type(model).__name__} has no method observe to simulate data with. "
            "Give --data, or --steps for a model that needs none"
        )
    return transformed(series, options)


def obtain_series(model: Model, options: DataOptions) -> Series:
    if options.data is None:
        return _without_data(model, options)
    for name in "steps", "data_seed":
        if getattr(options, name) is not None:
            raise InputError(f"{flag(name)} is for simulated data, so it cannot go with --data")
    from ..data.reader import read_series

    with giving_up_if_stopped():
        series = read_series(options, model.columns() if isinstance(model, Builtin) else None)
        return with_inputs(series, options)


def _data_warnings(model: Model, series: Series) -> list[str]:
    present = series.observations[~np.isnan(series.observations)]
    if isinstance(model, Builtin) and model.columns() != len(series.columns):
        raise InputError(
            f"the model observes {model.columns()} column(s), but the data have {len(series.columns)}. "
            "Name each with --column"
        )
    if series.columns and not len(present):
        return ["every observation is missing, so the result is the model's prior"]
    return model.warnings(present) if isinstance(model, Builtin) else []


def _plain_data_options(options: DataOptions) -> dict[str, Any]:
    """Arrays that were given in Python are left out: the result holds them as datasets."""
    plain = options.plain()
    for name in "data", "covariate_data", "unit_table", "coupling":
        is_file = isinstance(plain[name], str | os.PathLike)
        plain[name] = os.path.abspath(os.path.expanduser(plain[name])) if is_file else None
    for name in "covariate", "time_column":
        items = plain[name] if isinstance(plain[name], list | tuple) else [plain[name]]
        if not all(isinstance(item, str | int) for item in items):
            plain[name] = None
    return plain


def prepare(
    world: World,
    chosen: ModelOptions,
    data: DataOptions,
    quiet: bool = False,
    series: Series | None = None,
    future: Future = NO_FORECAST,
    varied: Collection[str] = (),
) -> Setup:
    """Load the model on every rank; read the data, unless their `series` is given, and try the model on rank 0.

    `varied` are the parameters that the job will give other values.
    """
    recipe = world.everywhere(lambda: load_recipe(chosen.model, chosen.param))
    model = recipe.model

    def on_root() -> tuple:
        found = with_future(series or obtain_series(model, data), data, future)
        warnings = [*found.notices, *_data_warnings(model, found)]
        texts = replay(model, recipe.given, isinstance(chosen.model, Model))
        # Before the probe, which calls the model too.
        as_given = twin(model, attributes(model)) if model is chosen.model and not varied else None
        layout = probe(model, found.timeline())
        if as_given:
            warnings += leftover_warnings(model, as_given, Problem(model, layout, found.timeline()))
        return found, warnings, texts, layout, describe(model) | _plain_data_options(data)

    found, warnings, texts, layout, config = world.on_root(on_root)
    problem = Problem(model, layout, found.timeline())
    source = config.pop("source")
    setup = Setup(problem, found, config, source, texts, [], world, quiet, recipe)
    for remark in found.remarks:
        setup.tell(remark)
    overruled = [split(name)[0] for name in (*chosen.param, *varied)]
    if overruled and isinstance(chosen.model, Model) and not is_built_in(model):
        warnings += world.on_root(lambda: list(remaking_warnings(chosen.model, problem, recipe, overruled)))
        # A model that writes to something shared as it is made must be the last one made.
        recipe.accepts([], [])
    for warning in warnings:
        setup.warn(warning)
    return setup


def prepare_varied(world: World, options: Options, samples: Sequence[Mapping[str, float]]) -> Setup:
    """For a job that varies some parameters, of which `samples` are values.

    They stand in where the model has no default, or fails at its defaults, which the job need never use.
    """

    def prepared(standing_in: Callable[..., ModelOptions], values: Mapping[str, float]) -> Setup:
        chosen = world.everywhere(lambda: standing_in(options.model, values))
        return prepare(world, chosen, options.data, options.job.quiet, varied=values.keys())

    try:
        return prepared(with_placeholders, samples[0])
    except IslandsError as error:
        if error._of_values and options.data.data is not None:  # data are simulated at the defaults
            for values in samples:
                with suppress(IslandsError):
                    return prepared(with_values, values)
        raise


def check_filter(setup: Setup, options: FilterOptions, output_bytes: int = 0) -> None:
    """Refuse a filter that the model or the memory does not allow."""
    model = setup.problem.model
    if "epsilon-bound" in (options.across, options.within) and not provides(model, "log_potential_bound"):
        raise agreed(
            InputError(
                f"epsilon-bound needs the method log_potential_bound, which {type(model).__name__} lacks"
            )
        )
    check_memory(setup.world, setup.problem, options, output_bytes)


def check_varied_filter(setup: Setup, options: FilterOptions) -> None:
    if "epsilon-bound" in (options.across, options.within):
        raise agreed(
            InputError("epsilon-bound needs one bound for all particles, and here their parameters differ")
        )
    check_filter(setup, options)
