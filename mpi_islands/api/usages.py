"""What the commands take that are not methods, but have options in common with them."""

from dataclasses import replace
from pathlib import Path

from ..options.config import CONFIG
from ..options.declaration import Option, Section
from ..options.shared import DataOptions, FilterOptions, JobOptions, ModelOptions
from ..options.usage import COMM, Usage
from .catalogue import COMMANDS

_MODEL = ModelOptions.declared()
_DATA = DataOptions.declared()
_WITH_CONFIG = Section("configuration", (CONFIG,))
OVERWRITE = JobOptions.declared()["overwrite"]
JSON = Option("json", bool, "print JSON", False)
CSV_OUTPUT = Option(
    "output", Path, "the CSV file (default: a fresh name)", metavar="OUT.csv", short_flag="-o"
)

# The options that `resume` may raise.
LENGTHS = {
    name: replace(option, default=None, help=option.on_resume)
    for command in COMMANDS.values()
    for name, option in command.options.declared().items()
    if option.on_resume
}

RESUME = Usage(
    "resume",
    "go on from a checkpoint, on any number of ranks",
    "state.h5 --data longer.csv",
    arguments=(Option("source", Path, "the checkpoint", metavar="CHECKPOINT", required=True),),
    sections=(
        Section(
            "options of resume",
            (
                replace(_DATA["data"], help="longer data that start with the same rows"),
                replace(_DATA["until"], help="a later end of the rows, if the job had one"),
                replace(_DATA["covariate_data"], help="a longer table, or one with another future"),
                *LENGTHS.values(),
                replace(
                    _MODEL["model"],
                    default=None,
                    help="the unchanged model, if it has moved or cannot be imported, as in a notebook",
                ),
            ),
        ),
        JobOptions.section(),
    ),
    returns=("Result", "what the job that wrote the checkpoint would have given"),
    python_only=(
        replace(_DATA["covariate"], help="the covariates of the longer data, if they were given as values"),
        replace(_DATA["time_column"], help="the times of the longer data, if they were given as values"),
        COMM,
    ),
)

CHECK = Usage(
    "check",
    "test a model for common faults, and show where its time goes",
    "--model sv",
    (ModelOptions.section(), DataOptions.section(), _WITH_CONFIG),
    details="It prints what it finds. A fault raises InputError.",
)

THEORY = Usage(
    "theory",
    "give exact values, and say whether islands should interact",
    "--model sv --steps 20 --islands 100 --island-size 10",
    (
        FilterOptions.section("islands", "island_size"),
        ModelOptions.section(),
        DataOptions.section(),
        _WITH_CONFIG,
    ),
    returns=("dict[str, Any]", "exact values and the asymptotic constants, by the keys of `theory --json`"),
    command_line_only=(JSON,),
)

_NOT_OF_ROWS = "data", "steps", "data_seed", "transform", "demean", "drop_missing"
SIMULATE = Usage(
    "simulate",
    "draw data from a model",
    "--model sv --steps 500 --seed 1 -o returns.csv",
    (
        Section(
            "options of simulate",
            (
                _DATA["steps"],
                replace(_DATA["data_seed"], help="default: 0, as for `run` without data", other_name="seed"),
                Option("states", bool, "give the true states as well", False),
                replace(
                    CSV_OUTPUT,
                    help="the CSV file (default: a fresh name on the command line, and none in Python)",
                ),
                OVERWRITE,
            ),
        ),
        ModelOptions.section(),
        Section(
            "times and covariates",
            (
                replace(_DATA["data"], help="the rows at whose times and covariates to simulate"),
                *(option for name, option in _DATA.items() if name not in _NOT_OF_ROWS),
            ),
        ),
        _WITH_CONFIG,
    ),
    returns=("dict[str, np.ndarray]", "the table's columns, by name"),
)
