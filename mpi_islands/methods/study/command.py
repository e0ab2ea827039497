"""`study` as a command, a function and a kind of file."""

from dataclasses import replace
from typing import Any

from ...options.declaration import Section
from ...options.shared import JobOptions
from ..command import Command
from .datasets import SCHEMA
from .options import StudyOptions
from .view import StudyView

_OUTPUT = replace(JobOptions.declared()["output"], help="the result (default: STUDY.h5, in this folder)")
_OTHERS = JobOptions.section("overwrite", "quiet", "max_time", "ranks").options


def _method(options: StudyOptions) -> Any:
    from .method import Study

    return Study


COMMAND = Command(
    purpose="run a grid of sizes and rules, or go on with one",
    example="grid.toml --part 2/5",
    holds="its `predictive_mean` and `log_likelihood` are by island size, islands, rule across, rule within "
    "and replicate",
    options=StudyOptions,
    schema=SCHEMA,
    view=StudyView,
    method=_method,
    shared=(Section(JobOptions.title, (_OUTPUT, *_OTHERS)),),
)
