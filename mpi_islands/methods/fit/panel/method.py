"""A fit of a panel: learn where to propose, draw, and look at the edges of the draws."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ....analysis.formatting import listed
from ....calling.determinism import draws_nothing
from ....errors import InputError
from ....kernels.streams import generator
from ....lifecycle.destinations import Resumed
from ....lifecycle.memory import check_bytes
from ....lifecycle.method import Contents, Request
from ....lifecycle.panel_setup import PanelSetup, prepare_panel, unit_key
from ....lifecycle.setup import check_varied_filter
from ....lifecycle.teams import Teams
from ....options.shared import Options
from ....parallel.world import agreed
from ....parameters.per_unit import own_names
from ....parameters.space import Space
from ....storage.state import Arrays
from ...likelihood import Likelihood
from ...unit_sweeps import UnitSweeps
from ..edges import noisy_edge
from ..importance import Learner
from ..omissions import disagreement, held_back, lost_to_rounding, strays
from ..options import FitOptions
from ..pmmh import convergence
from ..posterior import Fit, evidence_datasets, how_to_lengthen, nowhere_to_start
from ..total import Estimate, accepted_share
from . import verdict
from .chains import Chains
from .effort import Effort
from .filters import Filters
from .learning import Learning
from .marginals import Marginals, total_of_units
from .spaces import Spaces

_DISCARDED = 20  # one iteration for so many of `--warmup`, since a chain of jumps soon forgets its start
_STICKY = 3.0  # the variance of a log-likelihood at which chains stick


class PanelFit(Fit):
    setup: PanelSetup
    unit = "iterations"
    extendable = ("draws",)
    sizes = {"islands": 10, "island_size": 100}
    for_more_precision = "Use a longer --warmup and more --draws"

    @classmethod
    def begin(cls, request: Request[FitOptions]) -> Self:
        options = request.options
        if options.own.method == "smc2":
            raise agreed(
                InputError("--method smc2 cannot take a panel. Use pmmh, or choose one unit with --where")
            )
        samples = cls.samples(request)
        setup = prepare_panel(request.world, options.model, options.data, options.job.quiet, samples=samples)
        return cls(setup, options, None)

    def __init__(self, setup: PanelSetup, options: Options[FitOptions], resumed: Resumed | None) -> None:
        self._tunes = not (
            resumed.stored.config["sizes_given"] if resumed else options.filter.sizes_are_given
        )
        super().__init__(setup, options, resumed)
        sampling = self.sampling
        own = self.world.everywhere(lambda: own_names(self.space, sampling.per_unit, "--prior"))
        self.config |= {"per_unit": list(own), "sizes_given": not self._tunes}
        self._spaces = spaces = Spaces.of(self.space, own)
        sizes = self.filter_options
        check_varied_filter(setup, sizes)
        self._discarded = math.ceil(sampling.warmup / _DISCARDED)
        self._length = self._discarded + sampling.draws
        units = len(setup.panel)
        size = 24 * sampling.chains * self._length * units * (len(own) + 1)
        check_bytes(self.world, size, f"the draws of {units:,} units")

        self._likelihood = Likelihood(self, spaces.whole.names, spaces.whole.samples())
        self._sweeps = UnitSweeps(self, setup, self._likelihood, sizes)
        self._is_exact = self._draws_nothing()
        self._effort = Effort(np.diff(setup.panel.edges), len(own), self._fixed_sizes())
        self._marginals = Marginals(spaces, Filters(self, self._sweeps), self._effort, self._random)
        self.learner = Learner(spaces.shared or spaces.whole, self.world, self.seed)
        warmup = sampling.warmup * sampling.chains
        self._learning = Learning(
            self.world, self._marginals, self.learner if spaces.shared else None, warmup
        )
        self._chains = Chains(self, self._marginals, sampling.chains, self._length)
        # What was found at the edges of so many draws: for each unit, and then for the shared parameters.
        self._edges = self.texts(f"work/edges-{self._length}/texts", (units + 1,))
        self._edges_seen = self.array(f"work/edges-{self._length}/seen", (units + 1,), 0, np.int8)
        self._doing = "learning where to propose"

    def anew(self) -> Self:
        other = self.options.filter.with_sizes_open() if self._tunes else self.options.filter
        return type(self)(self.setup, replace(self.options, filter=other), None)

    def _draws_nothing(self) -> bool:
        whole = self._spaces.whole
        likelihood = self._likelihood
        return self.world.on_root(
            lambda: draws_nothing(likelihood.problem, likelihood.recipe, whole.names, whole.samples())
        )

    def _fixed_sizes(self) -> tuple[int, int] | None:
        if not self._tunes:
            return self.filter_options.islands, self.filter_options.island_size
        return (1, 1) if self._is_exact else None

    def _random(self, name: str, unit: int) -> np.random.Generator:
        return generator(unit_key(self.seed, self.setup.panel.names[unit]), *name.encode())

    def advance(self, teams: Teams) -> None:
        mixture = self._learning.run(teams, self._sweeps.named_failures)
        self._doing = ""
        while self._chains.iterations < self._length:
            self._chains.go_on(teams, self.learner, mixture)
        if np.isnan(self._kept(self._chains.log_likelihoods)[..., self._blocks()]).any():
            raise agreed(nowhere_to_start(self._sweeps.named_failures()))
        self._look_at_the_edges(teams)

    def _blocks(self) -> list[int]:
        return [0] if self._spaces.shared else self._marginals.units

    def _kept(self, values: np.ndarray) -> np.ndarray:
        return values[:, self._discarded : self._length].copy()

    def _positions(self, unit: int | None) -> np.ndarray:
        """Of all draws: the shared ones, and then those of any unit."""
        positions = self._kept(self._chains.shared)
        if unit is not None:
            positions = np.concatenate([positions, self._kept(self._chains.own[:, :, unit])], axis=-1)
        return positions.reshape(-1, positions.shape[-1])

    def _look_at_the_edges(self, teams: Teams) -> None:
        spaces = self._spaces
        marginals = self._marginals

        def of_all(name: str, positions: np.ndarray, times: int) -> np.ndarray:
            return total_of_units(marginals.at(teams, f"edges-{name}", positions, times=times))

        def of_one(unit: int, name: str, positions: np.ndarray, times: int) -> np.ndarray:
            request = marginals.request(
                unit, spaces.whole.values(positions), times * int(self._effort.draws[unit])
            )
            return marginals.filters.answer(teams, f"edges-{name}", [request])[0]

        first_own = len(spaces.shared_names)
        places = [-1] if spaces.shared else []
        for place in [*places, *(marginals.units if spaces.own and not self._is_exact else ())]:
            if self._edges_seen[place]:
                continue
            if spaces.shared and place == -1:
                text = noisy_edge(spaces.shared, self._positions(None), of_all)
                if text and spaces.own:
                    text += ". Or else the units' own values are poorly proposed there: use a longer --warmup"
            else:
                text = noisy_edge(spaces.whole, self._positions(place), partial(of_one, place), first_own)
                text = text and f"in unit {self.setup.panel.names[place]!r}, {text}"
            self._edges[place] = text or ""
            self._edges_seen[place] = 1
            marginals.filters.forget(teams, "edges-")

    def progress(self) -> tuple[float, float]:
        count = self.sampling.chains
        return count * min(
            int(self._chains.iterations), self._length
        ), math.inf if self._doing else count * self._length

    def position(self) -> str:
        if self._doing:
            return f"{self._marginals.filters.count:,} filters of the warm-up"
        return super().position()

    def news(self) -> str:
        return self._doing and f"{self._doing}, after {self._marginals.filters.count:,} filters"

    def _posterior(self) -> Arrays:
        spaces = self._spaces
        draws: Arrays = {}
        for space, positions in (spaces.shared, self._chains.shared), (spaces.own, self._chains.own):
            if space:
                draws |= zip(
                    space.names, np.moveaxis(space.values(self._kept(positions)), -1, 0), strict=True
                )
        return {name: draws[name].copy() for name in self.space.names}

    def _verdict(self) -> verdict.Verdict:
        names = {unit: self.setup.panel.names[unit] for unit in self._marginals.units}
        return verdict.verdict(
            self._posterior(), self._kept(self._chains.accepted), names, self._spaces.own_names
        )

    def needs_more(self) -> bool:
        return bool(self._verdict().faults)

    def _first_sign(self, sign: Callable[[Space, np.ndarray], str | None]) -> str | None:
        """In the draws of the shared parameters, or else in those of a unit."""
        spaces = self._spaces
        if spaces.shared and (text := sign(spaces.shared, self._positions(None))):
            return text
        for unit in self._marginals.units if spaces.own else ():
            assert spaces.own
            if text := sign(spaces.own, self._positions(unit)[:, len(spaces.shared_names) :]):
                return f"in unit {self.setup.panel.names[unit]!r}, {text}"
        return None

    def _doubt_of_the_draws(self) -> str | None:
        """Signs that they lack a part of the posterior."""
        edge = next(filter(None, [self._edges[-1], *self._edges[:-1]]), None)
        return edge or self._first_sign(lost_to_rounding) or self._first_sign(strays)

    def _refuses_some(self) -> bool:
        share = self.world.on_root(lambda: accepted_share(self.space, self.learner.random("refusals")))
        if share.value < 0:
            self.setup.tell("the model refuses some of the prior, so a panel's fit gives no evidence")
        return share.value < 0

    def _evidence(self, has_converged: bool) -> Arrays:
        """Where the file gives none, its weights still show whether the draws can be believed."""
        names = self.setup.panel.names
        space = self._spaces.shared
        samples = {
            "" if space else f"in unit {names[block]!r}, ": self._chains.sample(block, self._length)
            for block in self._blocks()
        }
        total, doubt = verdict.evidence(samples)
        is_given = len(self._marginals.units) == len(names) and not self._refuses_some()
        withheld = "the error of the evidence is withheld" if is_given else "the draws are in doubt"
        if text := self._doubt_of_the_draws():
            self.setup.warn(f"{withheld}: {text}")
        elif text := doubt or (None if has_converged else "the chains have not converged"):
            self.setup.warn(
                f"{withheld}: {text}. The draws may lack a part of the posterior too. "
                f"{self.for_more_precision}"
            )
        elif space:
            by_name = np.moveaxis(space.values(self._kept(self._chains.shared)), -1, 0)
            worths = [min(convergence.effective_size(own), convergence.tail_size(own)) for own in by_name]
            if found := disagreement(space, samples[""], self._positions(None), worths):
                self.setup.warn(
                    f"the fit may have missed a part of the posterior: {found}. {self.for_more_precision}"
                )
        if not is_given:
            return {}
        return evidence_datasets(Estimate(total.value, np.nan) if text else total, Estimate(0.0, 0.0))

    def _of_units(self) -> Arrays:
        """How each was filtered, and how often it moved."""
        took_part = np.isin(np.arange(len(self.setup.panel)), self._marginals.units)
        moves = self._kept(self._chains.accepted).mean(axis=(0, 1))
        return {
            "units/acceptance": np.where(took_part, moves, np.nan),
            "units/filters": self._effort.draws * took_part,
            "units/particles": self._effort.islands * self._effort.sizes * took_part,
        }

    def _variance(self) -> float:
        """Of the log-likelihood at the jumps that were accepted, in the noisiest block."""
        chains = self._chains
        by_block = [chains.variances[..., k][chains.accepted[..., k] > 0] for k in self._blocks()]
        return max(float(own.mean()) for own in by_block)

    def result(self, teams: Teams) -> Contents:
        names = self.setup.panel.names
        chains = self._chains
        if left_out := [repr(name) for unit, name in enumerate(names) if unit not in self._marginals.units]:
            self.setup.warn(
                f"{len(left_out):,} unit(s) ({listed(left_out)}) had likelihood zero at all values that were tried, "
                "and are left out. The posterior is that of the other units. Look at their rows, or use more particles"
            )
        self._likelihood.warn_of_failure(self._sweeps.named_failures())
        if not self._learning.has_arrived:
            self.setup.warn(
                "the warm-up has not reached the posterior, which is far narrower than the prior or lies far out in "
                "its tails. Do not use the draws. Give priors that suit the data; `maximize` shows where those lie"
            )
        if text := self._first_sign(held_back):
            self.setup.warn(text)
        faults, draws = self._verdict()
        if faults:
            mend = how_to_lengthen(teams, draws)
            self.setup.warn(f"the chains have not converged: {faults} ({convergence.WANTED}). {mend}")
        if (variance := self._variance()) > _STICKY and faults:
            self.setup.warn(
                f"the log-likelihood by which the chains move has a variance of {variance:.2g}, so they stick. Use a "
                "longer --warmup, or `maximize`, whose work grows more slowly with the units"
            )
        if self._tunes:
            size = np.median(self._effort.sizes[self._marginals.units])
            self.config |= {"islands": 1, "island_size": int(size)}
        datasets = {f"posterior/{name}": values for name, values in self._posterior().items()} | {
            "sample_stats/accepted": self._kept(chains.accepted).max(axis=-1),
            "sample_stats/log_likelihood_estimate": self._kept(chains.log_likelihoods)[
                ..., self._blocks()
            ].sum(-1),
            "pilot/variance": np.array(variance),
        }
        if self._spaces.own:
            datasets["posterior/unit"] = np.array(names, str)
        return Contents(datasets | self._of_units() | self._evidence(has_converged=not faults), {})
