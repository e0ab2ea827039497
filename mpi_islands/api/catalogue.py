"""The methods' commands, and what they make of a file."""

import os
from collections.abc import Mapping
from importlib import import_module

from .. import methods
from ..analysis.view import CheckpointView, Comparison, View
from ..errors import InputError
from ..methods.command import Command
from ..storage import record as records
from ..storage.record import BULKY, Record, check_whole
from ..storage.schema import CHECKPOINT

COMMANDS: dict[str, Command] = {
    name: import_module(f"{methods.__name__}.{name}.command").COMMAND for name in methods.NAMES
}
USAGES = {name: command.usage() for name, command in COMMANDS.items()}
# One configuration file may serve all commands that take one.
CONFIG_KEYS = {name for usage in USAGES.values() if "config" in usage.options for name in usage.options}
CONFIG_KEYS.remove("config")


def command_of(record: Record, source: object = "the result") -> Command:
    """That which wrote a result or a checkpoint."""
    kind = record.attrs.get("command") if record.kind == CHECKPOINT else record.kind
    if kind not in COMMANDS:
        raise InputError(f"{source} is of kind {kind!r}, which this release of mpi_islands does not know")
    return COMMANDS[kind]


def view_of(record: Record) -> View:
    view = command_of(record).view(record)
    return CheckpointView(view) if record.kind == CHECKPOINT else view


def read(path: str | os.PathLike, skip: tuple[str, ...] = BULKY) -> Record:
    """A whole file of a known kind, without the groups in `skip`."""
    record = records.read(path, skip)
    check_whole(record, command_of(record, path).schema, path)
    return record


def look_at(source: Record | str | os.PathLike) -> View:
    return view_of(source if isinstance(source, Record) else read(source))


def comparisons(views: Mapping[str, View]) -> list[Comparison]:
    named = {name: view.record for name, view in views.items()}
    return [command.compare(named) for command in COMMANDS.values() if command.compare]
