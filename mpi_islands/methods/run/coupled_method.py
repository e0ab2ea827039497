"""A run on coupled units. Each replicate is one block filter, on all ranks."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from ...analysis.view import Facts
from ...calling.audit import ThinningAuditor
from ...collectors.by_unit import ByUnit
from ...collectors.covariance import BlockCovariance
from ...data.time.beyond_rows import future_note
from ...errors import Extinction, InputError, RunError
from ...filtering.block_filter import BlockFilter
from ...filtering.pairing import bundles_of
from ...kernels.streams import stream_key
from ...lifecycle.coupled_setup import at_fixed_values, try_on_root
from ...lifecycle.method import Contents, Request
from ...lifecycle.panel_setup import PanelSetup, prepare_panel
from ...lifecycle.team import Team
from ...lifecycle.teams import Teams
from ...parallel.world import World
from ...storage.state import Arrays
from . import coupled_datasets, coupled_diagnostics
from .earlier_result import prepare_panel_from
from .method import Run, check_run, further_collectors
from .options import RunOptions


def _refuse_whole_paths(own: RunOptions) -> None:
    for name, is_asked in ("--trajectories", own.trajectories), ("--smooth-lag", own.smooth_lag):
        if is_asked:
            raise InputError(
                f"{name} cannot go with --coupling: each block has ancestors of its own, so a particle has no one "
                "history. The filtered means, --quantiles, --checks and --forecast are given by unit"
            )
    if own.save_particles:
        raise InputError("--save-particles cannot go with --coupling: each block has weights of its own")


class CoupledRun(Run):
    takes_new_rows = False
    setup: PanelSetup

    @classmethod
    def begin(cls, request: Request[RunOptions]) -> Self:
        options = request.options
        future = cls.future(options.own)
        request.world.everywhere(lambda: _refuse_whole_paths(options.own))
        if options.own.from_ is not None:
            return cls(prepare_panel_from(request, future), options, None)
        setup = prepare_panel(request.world, options.model, options.data, options.job.quiet, future=future)
        return cls(setup, options, None)

    def _check(self) -> None:
        setup = self.setup
        self._coupling = setup.coupling
        check_run(setup, setup.problem, self.filter_options, self._outputs)
        self._warn_of_idle_ranks()
        coupled = at_fixed_values(setup)
        try_on_root(setup, coupled)
        self._coupled = replace(coupled, auditor=ThinningAuditor(len(setup.problem.timeline)))

    def _future_note(self) -> str | None:
        notes = map(future_note, self.setup.panel.series if self._outputs.forecast else ())
        return next(filter(None, notes), None)

    def bytes_needed(self, checkpointed: bool) -> tuple[int, int]:
        """It keeps no finished replicate's particles, since it takes no new rows."""
        return super().bytes_needed(False)

    def _block_filter(self, replicate: int, world: World) -> BlockFilter:
        coupled = self._coupled
        options = self.filter_options
        key = stream_key(self.seed, replicate)
        calls = coupled.calls(key, options.island_size, None).set_values(
            coupled.with_columns(), options.islands
        )
        blocks = len(coupled.coupling.blocks)
        bundles = bundles_of(options.islands, blocks)
        estimates = ByUnit(coupled, bundles, partial(further_collectors, self._outputs, by_density=False))
        collectors = estimates, BlockCovariance(blocks, bundles)
        run = BlockFilter(coupled, options, calls, key, world, collectors, max(1, self._outputs.forecast))
        run.seconds = self._seconds
        return run

    def _replicate(self, teams: Teams, team: Team, replicate: int) -> None:
        self._steps_done = 0
        run = team.hold(partial(self._block_filter, replicate))
        try:
            team.drive(run, until=self._rows + self._outputs.forecast)
        except RunError as error:
            raise self._failed(run, replicate, error) from error.__cause__
        finally:
            self._steps_done = run.steps_done
        self._steps_done = 0
        self._enter_units(run, replicate)

    def _failed(self, run: BlockFilter, replicate: int, error: RunError) -> RunError:
        """The steps before it are kept."""
        step = run.steps_done
        text = str(error)
        if isinstance(error, Extinction):
            block = int((run.log_likelihoods()[0] == -np.inf).argmax())
            text += f" at {coupled_diagnostics.place(self.setup.panel, self._coupling, block, step)}"
        elif step >= self._rows:
            text += f"\nStep {step} is a prediction past the last row, which the model must allow."
        if step or replicate:
            self._enter_units(run, replicate)
            self._failure = {"complete": False, "failure": text, "steps_done": step}
        return type(error)(text)

    def _enter_units(self, run: BlockFilter, replicate: int) -> None:
        for path, values in coupled_datasets.of_a_replicate(run, self._coupled).items():
            if path not in self.state:
                shape = self._outputs.replicates, *values.shape
                self.state[path] = np.full(shape, coupled_datasets.blank_of(values), values.dtype)
            self.state[path][replicate] = values

    def _vetted(self) -> Arrays:
        datasets = coupled_datasets.vetted(self.state, self.setup.panel, self.filter_options)
        return datasets | coupled_datasets.totals(datasets, self._coupling)

    def partial_result(self, teams: Teams) -> Contents | None:
        return self._with_estimates(teams, self._vetted(), **self._failure) if self._failure else None

    def result(self, teams: Teams) -> Contents:
        datasets = self._vetted()
        for text in coupled_diagnostics.warnings(
            datasets, self.setup.panel, self._coupling, self.filter_options
        ):
            self.setup.warn(text)
        return self._with_estimates(teams, datasets)

    def _with_estimates(self, teams: Teams, datasets: Arrays, **attrs: Any) -> Contents:
        note = coupled_diagnostics.standard_error_note(datasets, self._coupling, self.filter_options)
        contents = self._contents(teams, standard_errors=note, **attrs)
        contents.datasets.update(datasets)
        return contents

    def further_facts(self) -> Facts:
        return {}
