"""What a study file asks for, and the empty result that it fills."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError, unknown
from ...exact.constants import asymptotics
from ...exact.grid import obstacle
from ...exact.kalman import kalman, linear_form_of
from ...lifecycle.setup import Setup
from ...options.config import read_toml
from ...options.declaration import Option
from ...options.shared import ACROSS, PROBLEM_OPTIONS, DataOptions, FilterOptions, ModelOptions
from ...storage.state import Arrays
from .datasets import AXES

_DEFAULT_RULES = ["independent", "ess", "bootstrap"]
_REPLICATES = Option("replicates", int, "runs in each cell", 20, low=1)

Cell = tuple[int, ...]  # a place along each of AXES


def _axis(name: str, given: Any, path: str) -> list:
    values = given if isinstance(given, list) else [given]
    values = [PROBLEM_OPTIONS[name].parsed(value) for value in values]
    if not values or len(set(values)) < len(values):
        raise InputError(f"{name} in {path} must list at least one value, and none twice")
    return values


@dataclass(frozen=True)
class Design:
    """`filter` has what all cells share, and `axes` the values along each axis of the grid.

    Each rule across has a place on its axis for each of `intervals`, the values of --across-every.
    """

    model: ModelOptions
    data: DataOptions
    filter: FilterOptions
    axes: dict[str, list]
    intervals: list[int]
    replicates: int

    @classmethod
    def read(cls, path: str) -> "Design":
        given = {"across": _DEFAULT_RULES} | read_toml(path, PROBLEM_OPTIONS)
        known = [*PROBLEM_OPTIONS, _REPLICATES.name]
        for name in given:
            if name not in known:
                raise unknown(f"key in {path}:", name, known)
        axes = {name: _axis(name, given.pop(name, None), path) for name in AXES}
        intervals = _axis("across_every", given.pop("across_every", None), path)
        replicates = _REPLICATES.parsed(given.get(_REPLICATES.name))
        data = DataOptions.pick(given)
        data.require_one_series("a study")
        design = cls(ModelOptions.pick(given), data, FilterOptions.pick(given), axes, intervals, replicates)
        list(design.cells())  # which checks their options
        return design

    def _rules_across(self) -> dict[str, dict[str, Any]]:
        """Their options, by their names. Independent islands never meet, so they take one place."""
        rules = {}
        for rule in self.axes["across"]:
            for every in [1] if rule == "independent" else self.intervals:
                rules[rule if every == 1 else f"{rule} every {every}"] = {
                    "across": rule,
                    "across_every": every,
                }
        return rules

    def labels(self) -> dict[str, list]:
        """Of the places along each axis."""
        return self.axes | {"across": list(self._rules_across())}

    def cells(self) -> Iterator[tuple[Cell, FilterOptions]]:
        labels = self.labels()
        rules = self._rules_across()
        for cell in itertools.product(*(range(len(values)) for values in labels.values())):
            values = {name: labels[name][k] for name, k in zip(AXES, cell, strict=True)}
            yield cell, replace(self.filter, **(values | rules[values["across"]]))

    def config(self) -> dict[str, Any]:
        return (
            self.filter.plain() | self.axes | {"across_every": self.intervals, "replicates": self.replicates}
        )


def _cell_seed(seed: int, options: FilterOptions) -> int:
    """Cells share no random numbers, and a cell keeps its seed when the grid around it changes."""
    name = [options.island_size, options.islands, ACROSS.index(options.across), ACROSS.index(options.within)]
    if options.across_every > 1:
        name.append(options.across_every)
    return int(np.random.SeedSequence(seed, spawn_key=name).generate_state(1, np.uint64)[0]) >> 16


def _exact_values(setup: Setup) -> dict[str, np.ndarray]:
    model = setup.problem.model
    layout = setup.problem.layout
    timeline = setup.problem.timeline
    values: dict[str, Any] = {}
    if obstacle(model, layout) is None:
        try:
            values = asymptotics(model, layout, timeline)
        except InputError as error:
            setup.warn(f"there are no exact values to compare with: {error}")
        if values and not values["grid_error"] < 1e-3:
            setup.warn("there are no exact values to compare with: the grid filter did not converge")
            values = {}
    elif form := linear_form_of(model, timeline):
        exact = kalman(form, timeline.observations)
        values = {"predictive_mean": exact.predictive_mean[-1], "log_likelihood": exact.log_likelihood[-1]}
    if values:
        means = np.atleast_1d(values["predictive_mean"])
        values["predictive_mean"] = np.append(means, np.full(len(layout.observables), np.nan))
    kept = "predictive_mean", "log_likelihood", "B", "V", "B_tilde", "V_tilde"
    return {f"exact/{name}": np.array(values[name]) for name in kept if name in values}


def empty_study(design: Design, setup: Setup, seed: int) -> Arrays:
    grid = tuple(len(values) for values in design.labels().values())
    runs = (*grid, design.replicates)
    width = len(setup.problem.layout.names)
    return {
        **{name: np.array(values) for name, values in design.labels().items()},
        **_exact_values(setup),
        "estimates/predictive_mean": np.full((*runs, width), np.nan),
        "estimates/filtered_mean": np.full((*runs, width), np.nan),
        "estimates/log_likelihood": np.full(runs, np.nan),
        "interactions/count": np.zeros(runs, np.int64),
        "performance/seconds": np.zeros(runs),
        "cells/done": np.zeros(runs, np.int8),
        "cells/seed": np.reshape([_cell_seed(seed, options) for _, options in design.cells()], grid),
    }
