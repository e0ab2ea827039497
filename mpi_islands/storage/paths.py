"""Choosing a file to write, and finding out before any work whether it can be written."""

import glob
import itertools
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError, RunError


def fresh_name(stem: str | Path, suffix: str = ".h5") -> str:
    """stem.h5, or else stem-2.h5, stem-3.h5 and so on: the first that does not exist."""
    names = (f"{stem}{f'-{k}' if k > 1 else ''}{suffix}" for k in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def rename_to_fresh(source: Path, stem: str | Path, suffix: str) -> str:
    """Give a file the first fresh name, without replacing one that another job takes meanwhile."""
    while True:
        path = fresh_name(stem, suffix)
        try:
            os.link(source, path)
        except FileExistsError:
            continue
        except OSError:  # a file system without hard links
            os.replace(source, path)
        source.unlink(missing_ok=True)
        return path


def partial_name(path: Path) -> Path:
    """Where a file is written until it is whole: in the same folder, so that renaming it is atomic."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")


def remove_partials(path: str) -> None:
    """Remove what a killed job left half written."""
    target = Path(path).resolve()
    for stale in target.parent.glob(f".{glob.escape(target.name[:100])}.????????.partial"):
        stale.unlink(missing_ok=True)


def same_file(a: object, b: object) -> bool:
    named = isinstance(a, str | os.PathLike) and isinstance(b, str | os.PathLike)
    return named and os.path.realpath(str(a)) == os.path.realpath(str(b))


def check_writable(path: str | os.PathLike, overwrite: bool, size: int = 0, inputs: tuple = ()) -> None:
    """Refuse a file that exists, is one of `inputs`, or has no writable folder with `size` bytes free."""
    try:
        target = Path(path).resolve()
        if target.is_dir() or (target.exists() and not target.is_file()):
            raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
        if any(same_file(path, other) for other in inputs):
            raise InputError(f"cannot write {path}: the same file is named for another purpose")
        if target.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or add --overwrite")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
        tempfile.TemporaryFile(dir=target.parent).close()
        free = shutil.disk_usage(target.parent).free
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if free < size:
        raise InputError(f"cannot write {path}: it needs {size:,} bytes, and its disk has {free:,} free")


@contextmanager
def write_whole(path: str | os.PathLike) -> Iterator[BinaryIO]:
    """A file that takes its name only once it has been written to the end."""
    target = Path(path).resolve()
    partial = partial_name(target)
    try:
        with open(partial, "xb") as file:
            yield file
        os.replace(partial, target)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)
