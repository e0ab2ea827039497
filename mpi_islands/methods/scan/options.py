"""The options of `scan`."""

from dataclasses import dataclass
from typing import Any

from ...options.declaration import Group, option


@dataclass(frozen=True)
class ScanOptions(Group):
    grid: dict[str, Any] = option(
        None, dict, "a parameter's values, ends included", metavar="NAME=LOW:HIGH:COUNT"
    )
    points: Any = option(
        None, object, "a table with a column for each parameter, instead", metavar="FILE", names_a_file=True
    )
