"""Finds the user's own line among the frames of a call."""

import linecache
import os
import sys
import sysconfig
import traceback
from functools import cache
from types import CodeType
from typing import NamedTuple

from ..tracebacks import PACKAGE_FOLDER

_LIBRARIES = {"numpy", "scipy", "numba", "pandas"}
_GENERATED = {"__init__", "__hash__", "__eq__", "__repr__"}
_INSTALLED = {"site-packages", "dist-packages"}


class Place(NamedTuple):
    path: str
    line: int

    def code(self) -> str:
        return linecache.getline(self.path, self.line).strip()

    def __str__(self) -> str:
        text = f"line {self.line} of {os.path.basename(self.path)}"
        return f"{text}, `{self.code()}`," if self.code() else text


@cache
def is_users(path: str) -> bool:
    """False for this package, the standard library and the numerical libraries. A model may be installed too."""
    folders = path.split(os.sep)
    if path.startswith((PACKAGE_FOLDER, "<frozen")):
        return False
    for folder, package in zip(folders, folders[1:], strict=False):
        if folder in _INSTALLED:
            return package not in _LIBRARIES
    return not path.startswith(sysconfig.get_path("stdlib") + os.sep)


def _is_written(code: CodeType) -> bool:
    """By the user, and not for them, as a dataclass's `__hash__` is."""
    return is_users(code.co_filename) and not (code.co_filename == "<string>" and code.co_name in _GENERATED)


def running_place() -> Place | None:
    """The innermost line of the user's that is running within a call from this package's `calling`."""
    frame = sys._getframe(1)
    while frame.f_back and not frame.f_code.co_filename.startswith(f"{PACKAGE_FOLDER}calling"):
        if _is_written(frame.f_code):
            return Place(frame.f_code.co_filename, frame.f_lineno)
        frame = frame.f_back
    return None


def place_of(error: BaseException) -> Place | None:
    """The innermost line of the user's in a traceback."""
    found = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        if _is_written(frame.f_code):
            found = Place(frame.f_code.co_filename, line)
    return found
