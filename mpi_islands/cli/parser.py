"""From words to a command and its options. Values stay text here; the option groups check them."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import VERSION
from ..errors import InputError
from ..options.declaration import Option, flag
from ..options.usage import Usage
from .usages import EVERY_USAGE

_PROGRAM = "python -m mpi_islands"
_METAVARS = {int: "N", float: "X"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)
        self._negative_number_matcher = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")  # -1e-3 too

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`")


def _help(option: Option) -> str:
    text = option.help
    if option.choices:
        text += f": {' | '.join(option.choices)}"
    if (option.many or option.kind is dict) and not option.in_a_row:
        text += "; repeatable"
    if option.default:
        text += f" (default: {option.default})"
    return text.replace("%", "%%")


def _flags(option: Option) -> list[str]:
    flags = [flag(option.name)]
    if option.short_flag:
        flags.insert(0, option.short_flag)
    if option.other_name:
        flags.append(flag(option.other_name))
    return flags


def _metavar(option: Option) -> str:
    last_word = option.name.rstrip("_").split("_")[-1]
    return option.metavar or _METAVARS.get(option.kind, last_word.upper())


def _add_option(group: Any, option: Option) -> None:
    settings: dict[str, Any] = {"dest": option.name, "help": _help(option), "required": option.required}
    if option.kind is bool:
        settings["action"] = "store_true"
    else:
        settings["metavar"] = _metavar(option)
    if option.in_a_row:
        settings |= {"nargs": "+", "action": "extend"}
    elif option.many or option.kind is dict:
        settings["action"] = "append"
    group.add_argument(*_flags(option), **settings)


def _add_command(commands: Any, usage: Usage) -> None:
    name = f"{_PROGRAM} {usage.name}"
    places = [_metavar(option) + ("..." if option.in_a_row else "") for option in usage.arguments]
    parser = commands.add_parser(
        usage.name,
        help=usage.purpose.replace("%", "%%"),
        usage=" ".join([name, *places, "[options]"]),
        description=f"{usage.purpose}\n\nexample:\n  {name} {usage.example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
    )
    for option in usage.arguments:
        count = "+" if option.in_a_row else None
        parser.add_argument(option.name, metavar=_metavar(option), nargs=count, help=_help(option))
    for title, options in usage.sections:
        group = parser.add_argument_group(title)
        for option in options:
            _add_option(group, option)
    others = parser.add_argument_group("other options")
    for option in usage.command_line_only:
        _add_option(others, option)
    others.add_argument("-h", "--help", action="help", help="show this help")


def _parser() -> argparse.ArgumentParser:
    top = _Parser(prog=_PROGRAM, description="The island particle filter. Start it with mpirun -n K.")
    top.add_argument("--version", action="version", version=f"mpi_islands {VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for usage in EVERY_USAGE:
        _add_command(commands, usage)
    return top


def parse(words: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and only those options that were given."""
    options = vars(_parser().parse_args(words))
    return options.pop("command"), options
