"""What a command takes. Its `--help`, and the signature and docstring of its function, are made from this."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from .declaration import Option, Section


@dataclass(frozen=True)
class Usage:
    name: str
    purpose: str  # one line, without a capital or a full stop
    example: str  # the words that follow the command
    sections: tuple[Section, ...] = ()  # the command's own come first
    arguments: tuple[Option, ...] = ()  # given by place, without a flag
    details: str = ""  # for the docstring
    returns: tuple[str, str] = ("None", "")  # the function's result: its type, and what it holds
    python_only: tuple[Option, ...] = ()
    command_line_only: tuple[Option, ...] = ()

    @cached_property
    def options(self) -> Mapping[str, Option]:
        """Those of all sections, by name."""
        return {option.name: option for section in self.sections for option in section.options}


COMM = Option(
    "comm",
    object,
    "an mpi4py communicator, each of whose ranks makes the call and gets the result (default: all ranks)",
)
