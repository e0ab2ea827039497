"""A run on coupled units. Each replicate is one block filter, on all ranks."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Self, cast

import numpy as np

from ...analysis.blocks import term_datasets
from ...analysis.units import error_of_total
from ...analysis.view import Facts
from ...collectors.by_unit import ByUnit
from ...collectors.covariance import BlockCovariance
from ...collectors.standard_errors import FEWEST_ISLANDS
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
from ..coupled_likelihood import collapsed_blocks
from . import diagnostics, panel_diagnostics
from .earlier_result import prepare_panel_from
from .method import Run, check_run, further_collectors
from .options import RunOptions

_LIKELIHOODS = "estimates/unit_log_likelihood"  # of a unit's block, over the rows so far
_ERRORS = "estimates/unit_log_likelihood_se"
_INFLATION = "estimates/variance_inflation"
_COLLAPSED_ESS = 5
_OF_STRONG_COUPLING = (
    "under strong coupling those of one run can be 40% too small; 8 --replicates measure them"
)


def _refuse_whole_paths(own: RunOptions) -> None:
    for name, is_asked in ("--trajectories", own.trajectories), ("--smooth-lag", own.smooth_lag):
        if is_asked:
            raise InputError(
                f"{name} cannot go with --coupling: each block has ancestors of its own, so a particle has no one "
                "history. The filtered means, --quantiles, --checks and --forecast are given by unit"
            )
    if own.save_particles:
        raise InputError("--save-particles cannot go with --coupling: each block has weights of its own")


def _is_by_row(path: str) -> bool:
    return "forecast" not in path and path != _INFLATION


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
        self._coupled = at_fixed_values(setup)
        try_on_root(setup, self._coupled)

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
            text += f" at {self._place(block, step)}"
        elif step >= self._rows:
            text += f"\nStep {step} is a prediction past the last row, which the model must allow."
        if step or replicate:
            self._enter_units(run, replicate)
            self._failure = {"complete": False, "failure": text, "steps_done": step}
        return type(error)(text)

    def _place(self, block: int, step: int) -> str:
        series = self.setup.panel.series[self._coupling.leaders[block]]
        return diagnostics.observed(series, step) if self._coupling.sizes[block] == 1 else series.place(step)

    def _by_unit(self, run: BlockFilter, steps: int) -> Arrays:
        """By unit and step. What adds up over blocks stands with the first unit of each, and is 0 in the others."""
        coupling = self._coupling
        records = run.groups.records[coupling.block_of, :steps]
        is_weighed = np.zeros(run.groups.records[:, :steps].shape, bool)
        np.logical_or.at(is_weighed, coupling.block_of, self._coupled.rows.weighed[:, :steps])
        is_leader = np.isin(np.arange(coupling.units), coupling.leaders)[:, None]
        outputs = run.collectors[0].outputs(steps)
        outputs[_ERRORS] = outputs.pop("estimates/log_likelihood_se")
        outputs |= {path: a[coupling.block_of, :steps] * is_leader for path, a in run.traffic().items()}
        return outputs | {
            _LIKELIHOODS: np.where(is_weighed[coupling.block_of], records["increment"], 0.0).cumsum(axis=1),
            "interactions/count": records["interactions"].astype(np.int64) * is_leader,
            "interactions/island_ess": records["island_ess"],
            "interactions/particle_ess": records["particle_ess"],
            "interactions/islands_alive": records["alive"].astype(np.int64),
        }

    def _enter_units(self, run: BlockFilter, replicate: int) -> None:
        """Datasets by row hold the units one after another. Those of a forecast keep their axis of units."""
        steps = min(run.steps_done, self._rows)
        by_unit = self._by_unit(run, steps)
        last_errors = by_unit[_ERRORS][self._coupling.leaders, -1:].T if steps else np.zeros((1, 1))
        inflations = self.state.setdefault(_INFLATION, np.ones(self._outputs.replicates))
        inflations[replicate] = cast(BlockCovariance, run.collectors[1]).inflation(last_errors)[0]
        for path, values in by_unit.items():
            blank = np.nan if values.dtype.kind == "f" else 0
            if _is_by_row(path):
                whole = np.full((len(values), self._rows, *values.shape[2:]), blank, values.dtype)
                whole[:, :steps] = values
                values = whole.reshape(-1, *values.shape[2:])
            if path not in self.state:
                self.state[path] = np.full((self._outputs.replicates, *values.shape), blank, values.dtype)
            self.state[path][replicate] = values

    def _of_unit(self, datasets: Arrays, unit: int) -> Arrays:
        """Its datasets by row, as the run of a single series would have them."""
        rows = self.setup.panel.rows(unit)
        own = {path: values[:, rows] for path, values in datasets.items() if _is_by_row(path)}
        return own | {
            "estimates/log_likelihood": own[_LIKELIHOODS],
            "estimates/log_likelihood_se": own[_ERRORS],
        }

    def _vetted(self) -> Arrays:
        """With the totals, and without the errors that should not be believed."""
        datasets = {path: a.copy() if path.endswith("_se") else a for path, a in self.state.items()}
        for unit, series in enumerate(self.setup.panel.series):
            own = self._of_unit(datasets, unit)
            vetted, _ = diagnostics.with_errors_withheld(own, series, self.filter_options)
            for name in "log_likelihood", "filtered_mean", "predictive_mean":
                own[f"estimates/{name}_se"][...] = vetted[f"estimates/{name}_se"]
        return datasets | self._totals(datasets)

    def _totals(self, datasets: Arrays) -> Arrays:
        coupling = self._coupling
        shape = self._outputs.replicates, coupling.units, self._rows
        terms, errors = (datasets[path].reshape(shape) for path in (_LIKELIHOODS, _ERRORS))
        is_leader = np.isin(np.arange(coupling.units), coupling.leaders)[:, None]

        def running(by_unit: np.ndarray) -> np.ndarray:
            own = np.where(is_leader, by_unit, 0.0)
            before = np.pad(own[:, :-1, -1:].cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
            return (own + before).reshape(len(own), -1)

        counts = datasets["interactions/count"].reshape(shape).sum(axis=2)
        return {
            "estimates/log_likelihood": running(terms),
            "estimates/log_likelihood_se": error_of_total(running(errors**2) * datasets[_INFLATION][:, None]),
            "blocks/interactions": counts[:, coupling.leaders],
            **term_datasets(terms[:, coupling.leaders, -1], errors[:, coupling.leaders, -1], coupling.units),
        }

    def _of_large_blocks(self, datasets: Arrays) -> Iterator[str]:
        coupling = self._coupling
        ess = datasets["interactions/particle_ess"].reshape(-1, coupling.units, self._rows)[
            :, coupling.leaders
        ]
        least = ess.min(axis=(0, 2))
        particles = self.filter_options.islands * self.filter_options.island_size
        has_collapsed = least < min(_COLLAPSED_ESS, particles / 10)
        if self.filter_options.islands >= FEWEST_ISLANDS:
            has_collapsed |= np.isnan(datasets["blocks/log_likelihood_se"]).mean(axis=0) > 0.5
        blocks = np.array(sorted(np.flatnonzero(has_collapsed), key=lambda k: least[k]), int)
        evidence = [
            f"the ESS falls to {least[k]:.1f} of {particles:,} particles at "
            f"{self._place(k, int(ess[:, k].min(axis=0).argmin()))}"
            for k in blocks
        ]
        return collapsed_blocks(coupling, blocks, evidence)

    def _warnings(self, datasets: Arrays) -> Iterator[str]:
        """A block of one unit gets those of a panel's unit."""
        panel = self.setup.panel
        coupling = self._coupling
        yield from self._of_large_blocks(datasets)
        is_alone = coupling.sizes[coupling.block_of] == 1
        texts: Any = np.full((1, len(panel)), "", object)
        for unit in np.flatnonzero(is_alone).tolist():
            own = self._of_unit(self.state, unit)
            texts[0, unit] = "\n".join(diagnostics.warnings(own, panel.series[unit], self.filter_options))
        by_unit = {
            f"units/{name}": np.where(is_alone, datasets[f"blocks/{name}"][:, coupling.block_of], 0.0)
            for name in ("log_likelihood", "log_likelihood_se")
        }
        yield from panel_diagnostics.warnings(
            datasets | by_unit, panel, self.filter_options, np.full_like(texts, ""), texts
        )

    def partial_result(self, teams: Teams) -> Contents | None:
        return self._with_totals(teams, self._vetted(), **self._failure) if self._failure else None

    def result(self, teams: Teams) -> Contents:
        datasets = self._vetted()
        for text in self._warnings(datasets):
            self.setup.warn(text)
        return self._with_totals(teams, datasets)

    def _with_totals(self, teams: Teams, datasets: Arrays, **attrs: Any) -> Contents:
        note = diagnostics.standard_error_note(datasets, self.filter_options)
        if len(self._coupling.blocks) > 1 and self.filter_options.islands >= FEWEST_ISLANDS:
            note = "; ".join(filter(None, [note, _OF_STRONG_COUPLING]))
        contents = self._contents(teams, standard_errors=note, **attrs)
        contents.datasets.update(datasets)
        return contents

    def further_facts(self) -> Facts:
        return {}
