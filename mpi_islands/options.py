"""The options of every command, declared once for the command line, configuration files and Python."""

import datetime
import logging
import math
import numbers
import os
import secrets
import tomllib
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from .errors import InputError, unknown

ACROSS = "independent", "bootstrap", "epsilon", "epsilon-bound", "ess"
WITHIN = ACROSS[1:]
SCHEMES = "systematic", "multinomial", "stratified", "residual"
LARGEST = 2**31 - 1


class Time:
    """The kind of an option that is a number or a date. It is kept as text until the data are known."""


def option(default: Any, kind: type, text: str, **limits: Any) -> Any:
    """A field with its type and help. Limits: choices, low, high, open (ends excluded), many, metavar."""
    metadata = {"kind": kind, "help": text, **limits}
    if kind is dict:
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


def _number(name: str, value: Any, rules: Mapping[str, Any]) -> int | float:
    whole = rules["kind"] is int
    try:
        if isinstance(value, bool):
            raise ValueError
        exact = isinstance(value, numbers.Integral) or (isinstance(value, str) and value.isdigit())
        number = int(value) if exact else float(value)
        if not exact and (not math.isfinite(number) or (whole and number % 1)):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a {'whole ' * whole}number, not {value!r}") from None
    low, high = rules.get("low", 0), rules.get("high", LARGEST)
    if not (low < number < high if rules.get("open") else low <= number <= high):
        allowed = f"strictly between {low} and {high}" if rules.get("open") else f"from {low} to {high}"
        raise InputError(f"{name} must be {allowed}, not {value}")
    return int(number) if whole else float(number)


def _pairs(name: str, value: Any) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    pairs = {}
    for item in value if isinstance(value, list | tuple) else [value]:
        key, equals, text = str(item).partition("=")
        if not equals:
            raise InputError(f"{name} takes NAME=VALUE, not {item!r}")
        pairs[key.strip()] = text.strip()
    return pairs


def convert(name: str, value: Any, rules: Mapping[str, Any]) -> Any:
    """One value of an option, checked and of the option's type."""
    kind = rules["kind"]
    if kind in (int, float):
        return _number(name, value, rules)
    if kind is dict:
        return _pairs(name, value)
    if kind is Time:
        if isinstance(value, bool) or not isinstance(
            value, str | numbers.Real | datetime.date | np.datetime64
        ):
            raise InputError(f"{name} must be a number or a date, not {value!r}")
        return value.isoformat() if isinstance(value, datetime.date) else str(value).strip()
    if kind is bool and not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    if kind in (str, Path):
        if not isinstance(value, str | os.PathLike | numbers.Real) or isinstance(value, bool):
            raise InputError(f"{name} must be text, not {value!r}")
        if "choices" in rules and value not in rules["choices"]:
            raise unknown(name, value, rules["choices"])
        return os.path.expanduser(str(value)) if kind is Path else str(value)
    return bool(value) if kind is bool else value


@dataclass(frozen=True)
class Group:
    """Options that belong together. Making one checks them."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value, rules, name = getattr(self, entry.name), entry.metadata, flag(entry.name)
            if value is None and rules["kind"] is not dict:
                value = entry.default
            elif rules.get("many"):
                items = value if np.iterable(value) and not isinstance(value, str) else [value]
                value = tuple(convert(name, item, rules) for item in items)
            else:
                value = convert(name, {} if value is None else value, rules)
            object.__setattr__(self, entry.name, value)

    @classmethod
    def pick(cls, options: Mapping[str, Any]) -> Self:
        """The group made of those options that are its own."""
        return cls(**{entry.name: options[entry.name] for entry in fields(cls) if entry.name in options})

    def plain(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}


@dataclass(frozen=True)
class ModelOptions(Group):
    model: Any = option("lgm", object, "a built-in name, file.py:Class or package.module:Class")
    param: dict = option(None, dict, "a parameter of the model; repeatable", metavar="NAME=VALUE")


@dataclass(frozen=True)
class DataOptions(Group):
    data: Any = option(None, object, "the observations; without it they are simulated", metavar="FILE")
    column: tuple = option((), str, "a name, a number from 1, or an HDF5 path; repeatable", many=True)
    where: dict = option(
        None, dict, "keep the rows with this text or number; repeatable", metavar="COLUMN=VALUE"
    )
    table: int | None = option(None, int, "which of a file's several tables, counted from 1", low=1)
    covariate: Any = option(None, object, "a column that the model takes as input; repeatable", repeat=True)
    time_column: Any = option(None, object, "the column that gives step.time and step.dt", metavar="COLUMN")
    start_time: str | None = option(None, Time, "when the state is drawn, before the first row", metavar="T")
    covariate_data: Any = option(
        None, object, "a table of the covariates, with its own times", metavar="FILE"
    )
    interpolation: str = option("linear", str, "between that table's rows", choices=("linear", "constant"))
    transform: str = option("none", str, "applied first", choices=("none", "log", "diff", "log-return"))
    demean: bool = option(False, bool, "subtract the mean, after the transform")
    missing: tuple = option((), str, "a further mark of a missing value; repeatable", many=True)
    drop_missing: bool = option(False, bool, "leave out rows in which every observation is missing")
    delimiter: str | None = option(None, str, "a character, or 'tab' or 'blank' (default: detected)")
    decimal: str | None = option(None, str, "the decimal mark (default: detected)", choices=(".", ","))
    date_order: str | None = option(None, str, "how to read 01/02/2024", choices=("dmy", "mdy", "ymd"))
    encoding: str | None = option(None, str, "the text encoding, such as cp1251 (default: detected)")
    sheet: str | None = option(None, str, "the worksheet, by name or number (default: the only one)")
    skip_rows: int = option(0, int, "lines to ignore at the top of the file")
    skip_footer: int = option(0, int, "lines to ignore at the end of the file")
    steps: int | None = option(None, int, "without --data: how many steps (default: 100)", low=1, high=10**7)
    data_seed: int | None = option(None, int, "without --data: their seed (default: 0)", high=2**63 - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "where", {str(name): str(value) for name, value in self.where.items()})


@dataclass(frozen=True)
class FilterOptions(Group):
    islands: int = option(100, int, "the number of islands, N2", low=1)
    island_size: int = option(1000, int, "particles in each island, N1", low=1)
    across: str = option("ess", str, "the selection rule across islands", choices=ACROSS)
    within: str = option("ess", str, "the selection rule within an island", choices=WITHIN)
    across_threshold: float = option(0.5, float, "`ess` resamples below this fraction", high=1)
    within_threshold: float = option(0.5, float, "the same within an island", high=1)
    resampling: str = option("systematic", str, "the scheme, at both levels", choices=SCHEMES)
    seed: int | None = option(None, int, "default: fresh, and recorded", high=2**63 - 1)

    def seeded(self) -> Self:
        return self if self.seed is not None else replace(self, seed=secrets.randbits(48))


@dataclass(frozen=True)
class OutputOptions(Group):
    replicates: int = option(1, int, "independent runs on the same data", low=1)
    quantiles: tuple = option(
        (), float, "levels to estimate, such as 0.05 0.95", many=True, high=1, open=True
    )
    forecast: int = option(0, int, "steps to forecast past the last row", metavar="H", high=10**7)
    forecast_times: tuple = option(
        (), Time, "the times or dates to forecast, instead", many=True, metavar="T"
    )
    smooth_lag: int = option(0, int, "estimate each state given L later rows as well", metavar="L")
    trajectories: int = option(0, int, "draws of the whole path, given all rows", metavar="K")
    checks: bool = option(False, bool, "compare each observation with its one-step prediction")
    save_particles: bool = option(False, bool, "keep the weighted particles of the last step")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.forecast_times:
            if self.forecast not in (0, len(self.forecast_times)):
                raise InputError("give either --forecast or --forecast-times")
            object.__setattr__(self, "forecast", len(self.forecast_times))


@dataclass(frozen=True)
class Destination(Group):
    output: str | None = option(None, Path, "the result file (default: a fresh name)", metavar="FILE")
    overwrite: bool = option(False, bool, "replace existing files")
    quiet: bool = option(False, bool, "print only warnings and errors")
    ranks: int | None = option(
        None, int, "start so many ranks on this host, in place of mpirun", low=1, high=4096
    )


@dataclass(frozen=True)
class JobOptions(Destination):
    checkpoint: str | None = option(None, Path, "the file to resume from", metavar="FILE")
    checkpoint_every: float | None = option(None, float, "default: 600", metavar="SECONDS")
    max_time: float | None = option(None, float, "checkpoint and stop before then", metavar="SECONDS")


@dataclass(frozen=True)
class SamplingOptions(Group):
    prior: dict = option(None, dict, "a parameter to fit; repeatable", metavar="NAME=DIST(ARGS)")
    method: str = option(
        "pmmh", str, "chains, or 1000 islands with their own parameters", choices=("pmmh", "smc2")
    )
    draws: int = option(1000, int, "draws kept from each chain", low=4)
    warmup: int = option(500, int, "draws before those, while the proposal adapts")
    chains: int = option(4, int, "independent chains", low=1)


@dataclass(frozen=True)
class EarlierResult(Group):
    from_: Any = option(
        None, object, "take the parameters from this result of `maximize` or `fit`", metavar="FILE"
    )


@dataclass(frozen=True)
class ScanOptions(Group):
    grid: dict = option(
        None, dict, "a parameter's values, ends included; repeatable", metavar="NAME=LOW:HIGH:COUNT"
    )
    points: Any = option(None, object, "a table with a column for each parameter, instead", metavar="FILE")


@dataclass(frozen=True)
class SearchOptions(Group):
    search: dict = option(
        None, dict, "a parameter, and the law of its starts; repeatable", metavar="NAME=DIST(ARGS)"
    )
    starts: int = option(8, int, "independent searches", low=1)
    iterations: int = option(100, int, "passes over the data in each search", low=1)
    initial_value: tuple = option(
        (), str, "a parameter that acts only through `initial`; repeatable", many=True, metavar="NAME"
    )
    profile: dict = option(None, dict, "also maximise with one parameter held", metavar="NAME=LOW:HIGH:COUNT")
    step_size: dict = option(
        None, dict, "a first step, on the log or logit scale; repeatable", metavar="NAME=SD"
    )
    cooling: float | None = option(
        None, float, "what is left of the steps after 50 passes (default: adaptive)", high=1, open=True
    )


COMMANDS: dict[str, tuple[type[Group], ...]] = {
    command: (ModelOptions, DataOptions, FilterOptions, *own, JobOptions)
    for command, own in {
        "run": (OutputOptions, EarlierResult),
        "fit": (SamplingOptions,),
        "scan": (ScanOptions,),
        "maximize": (SearchOptions,),
    }.items()
}
EVERY_GROUP = tuple(group for groups in COMMANDS.values() for group in groups)
# These run the filter thousands of times, so they start from fewer particles.
DEFAULTS: dict[str, dict[str, Any]] = {
    "pmmh": {"islands": 10, "island_size": 100},
    "smc2": {"islands": 1000, "island_size": 100},
    "scan": {"islands": 40, "island_size": 250},
    "maximize": {"islands": 8, "island_size": 250},
}
# What `resume` may raise.
EXTENDABLE = "iterations", "draws"


def declared(groups: tuple[type[Group], ...]) -> dict[str, Field]:
    return {entry.name: entry for group in groups for entry in fields(group)}


def read_toml(path: str | os.PathLike) -> dict[str, Any]:
    """A file's options, with _ for -. Files that it names are relative to it."""
    try:
        raw = Path(path).read_bytes()
        table = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not valid TOML: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    options = {"from_" if name == "from" else name.replace("-", "_"): value for name, value in table.items()}
    for name in "data", "covariate_data", "points", "from_", "model", "output", "checkpoint":
        value = options.get(name)
        if isinstance(value, str) and (name != "model" or ".py:" in value):
            options[name] = str(Path(path).parent / os.path.expanduser(value))
    return options


def read_config(path: str | os.PathLike | None, groups: tuple[type[Group], ...]) -> dict[str, Any]:
    """The options of these groups in a configuration file. One file may serve `run`, `fit` and the rest."""
    options, known = {} if path is None else read_toml(path), declared(groups)
    if path is not None and not options:
        logging.getLogger("mpi_islands").warning(f"the configuration file {path} sets no option")
    for name in options:
        if name not in declared(EVERY_GROUP):
            raise unknown(f"key in {path}:", name, known)
    return {name: value for name, value in options.items() if name in known}


def checked_names(options: Mapping[str, Any], allowed: list[str]) -> dict[str, Any]:
    for name in options:
        if name not in allowed:
            raise unknown("option", name, allowed)
    return {name: value for name, value in options.items() if value is not None and name != "config"}


def merge(
    given: Mapping[str, Any], config: Mapping[str, Any], groups: tuple[type[Group], ...]
) -> dict[str, Any]:
    """The options of a configuration file, overruled by those given. Parameters and priors merge by name."""
    known = declared(groups)
    options = {**config, **checked_names(given, [*known, "config"])}
    for name, value in config.items():
        if known[name].metadata["kind"] is dict:
            options[name] = _pairs(name, value) | _pairs(flag(name), options[name])
    return options


def for_resuming(given: Mapping[str, Any]) -> dict[str, Any]:
    options = checked_names(
        given,
        [
            "model",
            "data",
            "covariate",
            "covariate_data",
            "time_column",
            *EXTENDABLE,
            *declared((JobOptions,)),
        ],
    )
    JobOptions.pick(options)
    return options
