"""Answers the requests of a stage, on all ranks, and keeps the answers for a resume.

A resumed stage runs again from its beginning, and is given the answers that it had before. Once it asks for something
else, as it does with more `--iterations` or `--rounds`, all later answers are thrown away.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ...kernels.streams import stream_key
from ...lifecycle.method import Method
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...options.shared import FilterOptions
from ..filter_requests import Request, by_request
from ..likelihood import Likelihood, filters_in_a_sweep
from .requests import Asking

T = TypeVar("T")

_PLACE = "work/batches"


class _Ended(NamedTuple):
    found: Any


class _Sweep(NamedTuple):
    """Some rows of a batch, which ask for the same filter."""

    rows: np.ndarray
    options: FilterOptions
    may_use_arrays: bool


def _next_of(stage: Asking, answers: Any, threads: ThreadpoolController) -> list[Request] | _Ended:
    """On one thread whatever the user has set, since BLAS rounds differently on more."""
    try:
        with threads.limit(limits=1):
            return stage.send(answers)
    except StopIteration as end:
        return _Ended(end.value)


def _table_of(requests: list[Request]) -> np.ndarray:
    """A row for each filter: the three settings of its request, and then its values."""
    parts = [np.column_stack([np.tile(own.settings, (len(own.values), 1)), own.values]) for own in requests]
    return np.vstack(parts)


class Journal:
    """A batch is all that a stage asks for at once. `failure` is the model's first, or empty."""

    def __init__(self, owner: Method, likelihood: Likelihood, options: FilterOptions, key: int) -> None:
        self._owner = owner
        self._likelihood = likelihood
        self._options = options
        self._key = key
        self._batches = 0
        self._stored: dict[str, np.ndarray] = {}
        if owner.stored:
            self._stored = {path: a for path, a in owner.stored.datasets.items() if path.startswith(_PLACE)}
        # A job that is stopped before it has come to them must pass them on.
        owner.state.update(self._stored)
        self.failure = ""
        self.filters = 0  # in the batches that are answered

    def carry_out(self, teams: Teams, stage: Asking[T]) -> T:
        """Rank 0 alone runs the stage, so that ranks cannot differ by the rounding of their linear algebra."""
        answers = None
        threads = ThreadpoolController()
        while True:
            asked = self._owner.world.on_root(partial(_next_of, stage, answers, threads))
            if isinstance(asked, _Ended):
                return asked.found
            answers = by_request(self._answer(teams, asked), asked)

    def _answer(self, teams: Teams, requests: list[Request]) -> np.ndarray:
        table = _table_of(requests)
        number = self._batches
        self._batches += 1
        sweeps = self._sweeps(table)
        width = max((len(sweep.rows) for sweep in sweeps), default=0)
        blank = {
            "asked": table,
            "answers": np.full((len(sweeps), width), np.nan),
            "failures": np.full(len(sweeps), "", object),
        }
        _, answers, failures = self._entered(teams, number, blank)
        key = stream_key(self._key, number)

        def turn(team: Team, task: int) -> None:
            rows, options, may_use_arrays = sweeps[task]
            likelihood = self._likelihood if may_use_arrays else self._likelihood.by_numbers()
            found = likelihood.estimate(team, table[rows, 3:], options, stream_key(key, task))
            answers[task, : len(rows)] = np.where(
                found.log_likelihoods < np.inf, found.log_likelihoods, -np.inf
            )
            failures[task] = found.failure

        turns = (~np.isnan(answers).all(axis=1)).astype(int)
        sizes = (sweep.options for sweep in sweeps)
        largest = max(sizes, key=lambda options: options.islands * options.island_size, default=None)
        teams.share(Tasks(f"batch-{number}", turns, 1, [answers, failures], turn), largest)
        self.failure = self.failure or next(filter(None, failures), "")
        self.filters += len(table)
        log_likelihoods = np.empty(len(table))
        for sweep, own in zip(sweeps, answers, strict=True):
            log_likelihoods[sweep.rows] = own[: len(sweep.rows)]
        return log_likelihoods

    def _sweeps(self, table: np.ndarray) -> list[_Sweep]:
        """They do not depend on the ranks. The costliest come first, and equal ones in pairs, to share evenly."""
        sweeps = []
        for settings in np.unique(table[:, :3], axis=0)[::-1]:
            island_size, islands, may_use_arrays = map(int, settings)
            options = replace(self._options, islands=islands, island_size=island_size)
            rows = np.flatnonzero((table[:, :3] == settings).all(axis=1))
            most = filters_in_a_sweep(self._likelihood.problem, options)
            count = math.ceil(len(rows) / most) if may_use_arrays else len(rows)
            if count > 1:
                count = min(count + count % 2, len(rows))
            sweeps += [_Sweep(part, options, bool(may_use_arrays)) for part in np.array_split(rows, count)]
        return sweeps

    def _entered(self, teams: Teams, number: int, blank: dict[str, np.ndarray]) -> list[np.ndarray]:
        """The arrays of a batch in the job's state: the checkpoint's if it was asked the same, or else `blank`."""
        arrays = {f"{_PLACE}/{number}/{name}": array for name, array in blank.items()}
        if self._was_asked(arrays):
            arrays = {path: self._stored.pop(path).astype(array.dtype) for path, array in arrays.items()}
        else:
            self._forget_the_rest(teams)
        self._owner.state.update(arrays)
        return list(arrays.values())

    def _was_asked(self, arrays: dict[str, np.ndarray]) -> bool:
        if any(path not in self._stored or self._stored[path].shape != a.shape for path, a in arrays.items()):
            return False
        path, table = next(iter(arrays.items()))
        # Another processor may round the last digits otherwise.
        return np.allclose(self._stored[path], table, rtol=1e-9, atol=0, equal_nan=True)

    def _forget_the_rest(self, teams: Teams) -> None:
        for path in self._stored:
            del self._owner.state[path]
        self._stored.clear()
        teams.store.names.difference_update([name for name in teams.store.names if name.startswith("batch-")])
