"""The options of `study`. Those of its model, data and filters are in the study file."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...options.declaration import Group, option


@dataclass(frozen=True)
class StudyOptions(Group):
    design: str = option(
        None, Path, "the study file, which lists the grid", metavar="STUDY.toml", required=True
    )
    part: str = option("1/1", str, "run only the K-th of N parts, counted from 1", metavar="K/N")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"\d+/\d+", self.part) or not 0 <= self.part_index < self.parts:
            raise InputError(f"--part must be K/N with K from 1 to N, not {self.part!r}")

    @property
    def part_index(self) -> int:
        """Counted from 0."""
        return int(self.part.partition("/")[0]) - 1

    @property
    def parts(self) -> int:
        return int(self.part.partition("/")[2])

    def default_output(self) -> str:
        stem = Path(self.design).stem
        return f"{stem}.part{self.part.partition('/')[0]}.h5" if self.parts > 1 else f"{stem}.h5"
