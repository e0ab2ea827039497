"""The commands and their options. Values stay text here; the option groups check them."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import Field
from typing import Any, NoReturn

from .._version import VERSION
from ..errors import InputError
from ..options import COMMANDS, DEFAULTS, EVERY_GROUP, DataOptions, JobOptions, ModelOptions, declared, flag

_OPTIONS = declared(EVERY_GROUP)
_PROBLEM = [*declared((ModelOptions, DataOptions))]
_SIMULATED = [name for name in _PROBLEM if name not in ("data_seed", "transform", "demean", "drop_missing")]
_METAVARS = {int: "N", float: "X"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)
        self._negative_number_matcher = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")  # -1e-3 too

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`")


def _add(parser: argparse.ArgumentParser, entry: Field, default: Any) -> None:
    rules, names = entry.metadata, ["-o"] * (entry.name == "output") + [flag(entry.name)]
    if rules["kind"] is bool:
        parser.add_argument(*names, action="store_true", help=rules["help"])
        return
    choices = f": {' | '.join(rules['choices'])}" if "choices" in rules else ""
    text = (
        rules["help"]
        + choices
        + f" (default: {default})" * (isinstance(default, str | int | float) and bool(default))
    )
    settings = {
        "metavar": rules.get("metavar", _METAVARS.get(rules["kind"], entry.name.split("_")[-1].upper()))
    }
    if entry.name in ("quantiles", "forecast_times"):
        settings |= {"nargs": "+", "action": "extend"}
    elif rules["kind"] is dict or rules.get("many") or rules.get("repeat"):
        settings["action"] = "append"
    parser.add_argument(*names, help=text, dest=entry.name, **settings)


def _parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="python -m mpi_islands", description="The island particle filter. Start it with mpirun -n K."
    )
    top.add_argument("--version", action="version", version=f"mpi_islands {VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, options: Sequence[str] = ()) -> argparse.ArgumentParser:
        parser = commands.add_parser(name, help=text, description=text)
        options, defaults = (
            options or [*declared(COMMANDS.get(name, ()))],
            DEFAULTS.get(name.replace("fit", "pmmh"), {}),
        )
        for option in options:
            _add(parser, _OPTIONS[option], defaults.get(option, _OPTIONS[option].default))
        if "param" in options:
            parser.add_argument(
                "--config", metavar="FILE.toml", help="the same options; the command line wins"
            )
        return parser

    command("run", "filter data, print a summary and write an HDF5 file")
    command("fit", "draw from the posterior of the parameters")
    command("scan", "the log-likelihood over a grid or a table of parameters")
    command("maximize", "maximum likelihood and profiles, by iterated filtering")
    resume = command("resume", "go on from a checkpoint, on any number of ranks", [*declared((JobOptions,))])
    resume.add_argument("stored", metavar="CHECKPOINT")
    resume.add_argument("--data", metavar="FILE", help="a longer file that starts with the same rows")
    resume.add_argument("--covariate-data", metavar="FILE", help="a longer table, or one with another future")
    resume.add_argument("--iterations", metavar="N", help="lengthen the searches of `maximize` to N")
    resume.add_argument("--draws", metavar="N", help="lengthen the chains of a fit to N")
    resume.add_argument("--model", help="where the unchanged model is now, if it has moved")
    study = command(
        "study",
        "run a grid of sizes and rules, or go on with one",
        ["overwrite", "quiet", "max_time", "ranks"],
    )
    study.add_argument("design", metavar="STUDY.toml")
    study.add_argument(
        "-o", "--output", metavar="FILE", help="the study file (default: STUDY.h5, in this folder)"
    )
    study.add_argument("--part", metavar="K/N", help="run only the K-th of N parts, counted from 1")
    merge = command("merge", "join the parts of a study into one file", ["overwrite"])
    merge.add_argument("parts", metavar="PART", nargs="+")
    merge.add_argument("-o", "--output", metavar="FILE", required=True)
    theory = command(
        "theory", "exact values, and whether islands should interact", [*_PROBLEM, "islands", "island_size"]
    )
    command("models", "list the built-in models and their parameters")
    command("check", "test a model for common faults", _PROBLEM)
    simulate = command("simulate", "draw data from a model", [*_SIMULATED, "overwrite"])
    simulate.add_argument(
        "--data-seed", "--seed", metavar="N", help="default: 0, as for `run` without --data"
    )
    simulate.add_argument("--states", action="store_true", help="write the true states as well")
    show = command("show", "summarise files of mpi_islands, and compare their evidence")
    export = command("export", "write a result's estimates as a table", ["overwrite"])
    report = command("report", "draw figures, and one page that holds them", ["overwrite"])
    report.add_argument("files", metavar="FILE", nargs="+")
    report.add_argument("-o", "--output", metavar="DIR", help="the folder (default: a fresh name)")
    show.add_argument("files", metavar="FILE", nargs="+")
    export.add_argument("file", metavar="FILE")
    for parser in simulate, export:
        parser.add_argument("-o", "--output", metavar="OUT.csv", help="default: a fresh name")
    for parser in show, theory:
        parser.add_argument("--json", action="store_true", help="print JSON")
    return top


def parse(words: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and only those options that were given."""
    options = vars(_parser().parse_args(words))
    return options.pop("command"), options
