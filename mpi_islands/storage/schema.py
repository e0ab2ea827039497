"""What the datasets of a kind of file are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache

CHECKPOINT = "checkpoint"  # the kind of a file that holds any job's unfinished work

_AXES_OF_EVERY_KIND = {
    "data/observations": "step column",
    "data/covariates": "step covariate",
    "data/start_time": "",
    "data/table_covariates": "table_row covariate",
    "data/table_*": "table_row",
    "data/forecast_*": "horizon",
    "data/*": "step",
    "units/start_time": "unit",
    "units/block": "unit",
    "coupling/weights": "link weight",
    "coupling/*": "link",
    "unit_parameters/*": "unit",
    "performance/ranks": "",
    "performance/wall_seconds": "",
}


@dataclass(frozen=True, eq=False)
class Schema:
    """`axes` names the axes of datasets, by patterns of their paths. The first pattern that fits counts.

    Each axis has a scale, a dataset of its name. It is in the root, unless the group is among `own_scales`.
    """

    kind: str
    axes: Mapping[str, str]
    by_unit: Mapping[str, str] = field(default_factory=dict)  # for a dataset that has one axis more
    required: tuple[str, ...] = ()  # a result that lacks one of these is damaged
    log_likelihoods: tuple[str, ...] = ()  # the datasets of them whose size a job checks
    own_scales: tuple[str, ...] = ()
    scales_in_subgroups: tuple[str, ...] = ()  # axes that have a scale in each GROUP/NAME/
    foremost: tuple[str, ...] = ()  # the groups that `result.name` looks in first
    is_own_checkpoint: bool = False  # the job saves into its result, and repeating the command goes on

    def dimensions(self, path: str, count: int) -> tuple[str, ...] | None:
        """The names of a dataset's axes, of which it has `count`. None for a scale, or a checkpoint's working state."""
        if self.is_scale(path, count):
            return None
        of_units = _axes_by_unit(self, path)
        return of_units if of_units and len(of_units) == count else _axes(self, path)

    def is_scale(self, path: str, count: int) -> bool:
        group, _, name = path.rpartition("/")
        if name in self.scales_in_subgroups and group.count("/") == 1:
            return True
        if group in self.own_scales and count == 1:
            return name in (_axes_by_unit(self, path) or _axes(self, path) or ())
        return not group

    def scale_path(self, path: str, dimension: str) -> str:
        group = path.rpartition("/")[0]
        if dimension in self.scales_in_subgroups:
            return "/".join([*path.split("/")[:2], dimension])
        return f"{group}/{dimension}" if group in self.own_scales else dimension


@cache
def scale_paths(schema: Schema, path: str, count: int) -> tuple[str, ...]:
    """Those of the scales of a dataset's axes, of which it has `count`."""
    return tuple(schema.scale_path(path, name) for name in (schema.dimensions(path, count) or ())[:count])


def _first_that_fits(path: str, patterns: Iterable[tuple[str, str]]) -> tuple[str, ...] | None:
    return next((tuple(axes.split()) for pattern, axes in patterns if fnmatchcase(path, pattern)), None)


@cache
def _axes(schema: Schema, path: str) -> tuple[str, ...] | None:
    return _first_that_fits(path, (*schema.axes.items(), *_AXES_OF_EVERY_KIND.items()))


@cache
def _axes_by_unit(schema: Schema, path: str) -> tuple[str, ...] | None:
    return _first_that_fits(path, schema.by_unit.items())
