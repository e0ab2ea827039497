"""What the two methods of `fit` share."""

import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from ...errors import InputError, RunError
from ...lifecycle.destinations import Resumed
from ...lifecycle.method import Method, Request
from ...lifecycle.setup import Setup, prepare_varied
from ...lifecycle.teams import Teams
from ...options.shared import Options
from ...parallel.world import agreed
from ...parameters.per_unit import refuse_without_units
from ...parameters.space import Space, samples_of
from .importance import Learner, Sample
from .omissions import disagreement, held_back, lost_to_rounding, strays
from .options import FitOptions
from .total import Estimate, accepted_share, total_of


class Fit(Method[FitOptions]):
    sizes: ClassVar[Mapping[str, int]]  # of the filter, unless they are given
    for_more_precision: ClassVar[str]  # what to do

    @classmethod
    def begin(cls, request: Request[FitOptions]) -> Self:
        request.world.everywhere(lambda: refuse_without_units(request.options.own.per_unit))
        return cls(
            prepare_varied(request.world, request.options, cls.samples(request)), request.options, None
        )

    @staticmethod
    def samples(request: Request[FitOptions]) -> list[dict[str, float]]:
        """Values at which the model is tried."""
        priors = request.options.own.prior
        if not priors:
            raise agreed(InputError('name at least one parameter to fit, as in --prior "phi=uniform(-1,1)"'))
        return request.world.everywhere(lambda: samples_of(priors))

    def __init__(self, setup: Setup, options: Options[FitOptions], resumed: Resumed | None) -> None:
        super().__init__(setup, replace(options, filter=options.filter.with_defaults(self.sizes)), resumed)
        self.sampling = options.own
        self.move_in(self.world.everywhere(lambda: Space(setup.recipe, self.sampling.prior, "--prior")))
        self.config["prior"] = self.space.texts
        self.noisy_edge: str | None = None  # see `edges`

    def move_in(self, space: Space) -> None:
        self.space = space
        self.learner = Learner(space, self.world, self.seed)

    def posterior(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """The datasets for positions by chain and draw."""
        values = self.space.values(positions)
        return {f"posterior/{name}": values[..., k].copy() for k, name in enumerate(self.space.names)}

    def share_of_prior(self) -> Estimate:
        """That which the model accepts. The evidence is divided by it, so that the prior which is left sums to 1."""
        share = self.world.on_root(lambda: accepted_share(self.space, self.learner.random("refusals")))
        if math.isnan(share.error):
            self.setup.warn(
                "the model refuses nearly all of the prior, too much to measure what is left. The evidence is "
                "unreliable, and its error is withheld. Give priors that fit the model's constraints"
            )
        elif share.value < 0:
            self.setup.tell(
                f"the model refuses {-100 * math.expm1(share.value):.3g}% of the prior. The evidence is under the "
                f"prior that is left, which adds {-share.value:.2g} to its logarithm"
            )
        return share

    def total_evidence(self, sample: Sample, draws: np.ndarray, worths: Sequence[float]) -> Estimate:
        """Under the whole prior. The user is told if it is unsure, or if the draws seem to lack something."""
        total, doubt = total_of(sample)
        if text := held_back(self.space, draws):
            self.setup.warn(text)
        withheld = "the error of the evidence is withheld"
        if text := lost_to_rounding(self.space, draws) or self.noisy_edge:
            self.setup.warn(f"{withheld}: {text}")
        elif text := doubt or self.doubt_of_the_draws() or strays(self.space, draws):
            self.setup.warn(
                f"{withheld}: {text}. The draws may lack a part of the posterior too. {self.for_more_precision}"
            )
        else:
            if text := disagreement(self.space, sample, draws, worths):
                self.setup.warn(
                    f"the fit may have missed a part of the posterior: {text}. {self.for_more_precision}"
                )
            return total
        return Estimate(total.value, np.nan)

    def doubt_of_the_draws(self) -> str | None:
        """A method's own reason to think that its mixture does not cover the posterior."""
        return None


def nowhere_to_start(failures: Iterable[str], advice: str = "Narrow the priors") -> RunError:
    cause = next(filter(None, failures), "")
    return RunError(
        "there is nowhere to start: at every value tried, the model refused its parameters or failed, or every "
        f"particle had potential zero. {advice}, or use more particles. {cause}".rstrip()
    )


def how_to_lengthen(teams: Teams, draws: int) -> str:
    if not teams.store.is_written:
        return f"Use draws={draws}, and a checkpoint to go on from"
    return f"Go on with: python -m mpi_islands resume {shlex.quote(teams.store.path)} --draws {draws}"


def evidence_datasets(total: Estimate, share: Estimate) -> dict[str, np.ndarray]:
    return {
        "evidence/total": np.array(total.value - share.value),
        "evidence/total_se": np.array(math.hypot(total.error, share.error)),
    }
