"""HDF5 files that appear whole or not at all, and are checked when they are opened."""

import contextlib
import hashlib
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py

from ..errors import InputError, RunError
from .paths import partial_name

FORMAT_VERSION = 3
# A sealed file starts with this line and the SHA-256 of everything after its user block. It is
# checked before HDF5 parses a byte, since damaged metadata can crash the library.
_SEAL = b"mpi_islands checkpoint sha256 "
_USER_BLOCK = 512
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class _Sink(io.FileIO):
    """A file that notes its first failure and hides it from HDF5, which cannot close a file after one.

    Going through a Python file also means that HDF5 takes no lock, which NFS and Lustre may refuse.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
        return size or 0


def _digest(file: Any) -> bytes:
    file.seek(_USER_BLOCK)
    return _SEAL + hashlib.file_digest(file, "sha256").hexdigest().encode() + b"\n"


class Draft:
    """A file under a temporary name, which `commit` flushes to disk and renames."""

    def __init__(self, path: str | os.PathLike, sealed: bool = False) -> None:
        self._name = path
        self._path = Path(path).resolve()
        self._sealed = sealed
        self._partial = partial_name(self._path)
        try:
            self._sink = _Sink(self._partial, "x+")
        except OSError as error:
            raise self._failed(error) from None
        self.file = h5py.File(self._sink, "w", userblock_size=_USER_BLOCK if sealed else 0)

    def _failed(self, error: OSError) -> RunError:
        return RunError(f"cannot write {self._name}: {error.strerror}. Earlier files are unchanged")

    @contextlib.contextmanager
    def writing(self) -> Iterator[h5py.File]:
        """Once the disk has failed HDF5 may raise anything; `commit` reports the cause instead."""
        try:
            yield self.file
        except Exception:
            if self._sink.failure is None:
                self.discard()
                raise

    def commit(self, rename: Callable[[Path], str] | None = None) -> str | None:
        """`rename` moves the finished file to a name of its choice in the same folder, which is returned."""
        try:
            with self.writing():
                self.file.close()
            if self._sealed:
                seal = _digest(self._sink)
                self._sink.seek(0)
                self._sink.write(seal)
            if self._sink.failure is not None:
                raise self._sink.failure
            os.fsync(self._sink.fileno())
            self._sink.close()
            chosen = rename(self._partial) if rename else None
            if chosen is None:
                os.replace(self._partial, self._path)
        except OSError as error:
            self.discard()
            raise self._failed(error) from None
        with contextlib.suppress(OSError):  # some file systems cannot sync a folder
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        return chosen

    def discard(self) -> None:
        for close in self.file.close, self._sink.close:
            with contextlib.suppress(Exception):
                close()
        self._partial.unlink(missing_ok=True)


def _check_bytes(path: str | os.PathLike) -> None:
    try:
        with open(path, "rb") as file:
            head = file.read(_USER_BLOCK + len(_SIGNATURE))
            if head.startswith(_SIGNATURE):
                return
            if not head.startswith(_SEAL) and head[_USER_BLOCK:] != _SIGNATURE:
                raise InputError(
                    f"{path} is {'not an HDF5 file' if head else 'empty'}: it is not one of ours"
                )
            if head[:_USER_BLOCK] != _digest(file).ljust(_USER_BLOCK, b"\0"):
                raise InputError(f"{path} is damaged or truncated: it does not match its checksum")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


@contextlib.contextmanager
def opened(path: str | os.PathLike, verify: bool = True) -> Iterator[h5py.File]:
    """One of our files, for reading. Whatever is wrong with it is an InputError."""
    if verify:
        _check_bytes(path)
    try:
        with open(path, "rb") as raw, h5py.File(raw, "r") as file:
            version = file.attrs.get("format_version")
            kind = file.attrs.get("kind")
            if version is None or not isinstance(kind, str) or not str(version).isdigit():
                raise InputError(f"{path} is an HDF5 file, but not one that mpi_islands wrote")
            if int(version) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this release "
                    "reads. Upgrade mpi_islands"
                )
            yield file
    except (InputError, RunError):
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise InputError(f"{path} is damaged or truncated: {error}") from None
