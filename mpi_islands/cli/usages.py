"""What every command takes, in the order of `--help`."""

from dataclasses import replace
from pathlib import Path

from ..api.catalogue import USAGES
from ..api.usages import CHECK, CSV_OUTPUT, JSON, OVERWRITE, RESUME, SIMULATE, THEORY
from ..options.declaration import Option, Section
from ..options.usage import Usage

_FILE = Option("file", Path, "a result", metavar="FILE", required=True)
_FILES = Option("files", Path, "results or checkpoints", metavar="FILE", required=True, in_a_row=True)
_PARTS = replace(_FILES, name="parts", help="the files of the study's parts", metavar="PART")
_FOLDER = Option("output", Path, "the folder (default: a fresh name)", metavar="DIR", short_flag="-o")
_TABLE = Option(
    "table", str, "one of the report's tables instead, such as a search's estimates", metavar="TITLE"
)
_WHOLE = Option("output", Path, "the file of the whole study", metavar="FILE", short_flag="-o", required=True)


def _offline(name: str, purpose: str, example: str, argument: Option, *options: Option) -> Usage:
    return Usage(name, purpose, example, (Section(f"options of {name}", options),), (argument,))


EVERY_USAGE = (
    *USAGES.values(),
    RESUME,
    _offline(
        "merge", "join the parts of a study into one file", "a.h5 b.h5 -o all.h5", _PARTS, _WHOLE, OVERWRITE
    ),
    THEORY,
    Usage("models", "list the built-in models and their parameters", ""),
    CHECK,
    SIMULATE,
    _offline(
        "show", "summarise files of mpi_islands, and compare their evidence or AIC", "run.h5", _FILES, JSON
    ),
    _offline(
        "export",
        "write a result's estimates as a table",
        "run.h5 -o run.csv",
        _FILE,
        CSV_OUTPUT,
        _TABLE,
        OVERWRITE,
    ),
    _offline(
        "report", "draw figures, and one page that holds them", "run.h5 -o pages", _FILES, _FOLDER, OVERWRITE
    ),
)
