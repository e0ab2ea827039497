"""Writes mpi_islands/__init__.pyi, from which editors and type checkers learn the public interface.

Run it after changing an option or adding a method. A test fails until then.
"""

import inspect
import subprocess
import sys
import textwrap
from pathlib import Path

import mpi_islands

STUB = Path(mpi_islands.__file__).with_suffix(".pyi")
MADE_FROM_OPTIONS = "api.functions"
HEAD = """# Written by scripts/write_signatures.py from the declarations of the options. Do not edit it.

from collections.abc import Iterable, Mapping
from datetime import date
from os import PathLike
from typing import Any, Literal

import numpy as np

"""


def definition(function):
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=Unquoted(p.annotation)) for p in signature.parameters.values()]
    signature = signature.replace(
        parameters=parameters, return_annotation=Unquoted(signature.return_annotation)
    )
    docstring = textwrap.indent(f'"""{function.__doc__}\n"""', "    ")
    return f"def {function.__name__}{signature}:\n{docstring}\n"


class Unquoted(str):
    def __repr__(self):
        return str(self)


def ruff(text, *words):
    command = [sys.executable, "-m", "ruff", *words, "--quiet", "--stdin-filename", STUB]
    return subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout


def stub_text():
    homes = dict(mpi_islands._HOMES)
    functions = [getattr(mpi_islands, name) for name in homes.pop(MADE_FROM_OPTIONS)]
    homes[""] = mpi_islands._MODULES
    # Some editors take a stub's import for private unless it has `as`.
    imports = [f"from .{module} import {name} as {name}" for module, names in homes.items() for name in names]
    lines = [*imports, "", "__version__: str", f"__all__ = {sorted(mpi_islands.__all__)}", ""]
    text = HEAD + "\n".join([*lines, *map(definition, functions)])
    return ruff(ruff(text, "check", "--select", "I", "--fix"), "format")


if __name__ == "__main__":
    STUB.write_text(stub_text())
