"""Configuration files, and how they combine with the options that are given directly."""

import logging
import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, unknown
from .declaration import Option, as_pairs, flag

CONFIG = Option(
    "config",
    Path,
    "a file with any of these options; those given directly win",
    metavar="FILE.toml",
)
_UTF_16_MARKS = b"\xff\xfe", b"\xfe\xff"


def _toml_table(path: str | os.PathLike) -> dict[str, Any]:
    try:
        raw = Path(path).read_bytes()
        encoding = "utf-16" if raw.startswith(_UTF_16_MARKS) else "utf-8-sig"
        return tomllib.loads(raw.decode(encoding))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not valid TOML: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _is_a_path(option: Option, value: Any) -> bool:
    if not isinstance(value, str):
        return False
    return option.names_a_file or (option.name == "model" and ".py:" in value)


def read_toml(path: str | os.PathLike, known: Mapping[str, Option]) -> dict[str, Any]:
    """A file's values, by the names that they have in Python. Files that it names are relative to it."""
    values = {}
    for key, value in _toml_table(path).items():
        name = "from_" if key == "from" else key.replace("-", "_")
        if name in known and _is_a_path(known[name], value):
            value = str(Path(path).parent / os.path.expanduser(value))
        values[name] = value
    return values


def read_config(
    path: str | os.PathLike | None, known: Mapping[str, Option], of_any_command: Collection[str]
) -> dict[str, Any]:
    """The `known` options in a configuration file. One file may serve several commands."""
    if path is None:
        return {}
    values = read_toml(path, known)
    if not values:
        logging.getLogger("mpi_islands").warning(f"the configuration file {path} sets no option")
    for name in values:
        if name not in of_any_command:
            raise unknown(f"key in {path}:", name, [key for key in known if key != CONFIG.name])
    return {name: value for name, value in values.items() if name in known}


def checked_names(given: Mapping[str, Any], allowed: Collection[str]) -> dict[str, Any]:
    """Those that have a value: None stands for an option that is not given."""
    for name in given:
        if name not in allowed:
            raise unknown("option", name, allowed)
    return {name: value for name, value in given.items() if value is not None}


def merged(
    given: Mapping[str, Any], config: Mapping[str, Any], known: Mapping[str, Option]
) -> dict[str, Any]:
    """The options of a configuration file, overruled by those given. Parameters and priors merge by name."""
    values = {**config, **given}
    for name, value in config.items():
        if known[name].kind is dict:
            bare = known[name].takes_bare_names
            values[name] = as_pairs(name, value, bare) | as_pairs(flag(name), values[name], bare)
    return values
