"""Our side of the benchmark, through the public `run` and `fit`. It may be started with mpirun."""

import logging
import math
import resource
import sys
import time
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
from mpi4py import MPI
from protocol import serve

import mpi_islands
from mpi_islands import Stopped, densities, vector
from mpi_islands.calling.calls import Calls
from mpi_islands.filtering.population import BLOCK_VALUES
from mpi_islands.methods.maximize.searches import Searches
from mpi_islands.methods.run import method as run_method
from mpi_islands.models.loading import load_model
from mpi_islands.models.timeline import Timeline
from mpi_islands.parallel.world import agreed

try:
    from mpi_islands.methods.fit.pmmh.target import Target
    from mpi_islands.methods.fit.smc2 import sampler as smc2_sampler
except ImportError:  # release 0.2.0, which some benchmarks run beside this one
    from mpi_islands.methods.pmmh.target import Target
    from mpi_islands.methods.smc2 import method as smc2_sampler

WORLD = MPI.COMM_WORLD


@dataclass(frozen=True)
class PlainVolatility(mpi_islands.Model):
    """`sv` as a user would write it, with the same NumPy expressions as the peer's."""

    alpha: float
    sigma: float
    beta: float

    def initial(self, n, rng):
        return rng.normal(0, self.sigma / math.sqrt(1 - self.alpha**2), n)

    def transition(self, x, step, rng):
        return self.alpha * x + self.sigma * rng.standard_normal(len(x))

    def log_potential(self, x, step):
        scale = 0.5 * (step.y / self.beta) ** 2
        return -0.5 * x - scale * np.exp(-x) - (math.log(self.beta) + 0.5 * math.log(2 * math.pi))


class HelpedVolatility(PlainVolatility):
    """`sv` as a user would write it after reading the manual."""

    def transition(self, x, step, rng):
        return rng.normal(self.alpha * x, self.sigma)

    def log_potential(self, x, step):
        return densities.normal(step.y, 0, self.beta * vector.exp(0.5 * x))


class VaryingVolatility(HelpedVolatility):
    """The same without `math`, so that its parameters can vary at full speed."""

    def initial(self, n, rng):
        return rng.normal(0, self.sigma / np.sqrt(1 - self.alpha**2), n)


EXAMPLES = Path(__file__).resolve().parents[2] / "docs/examples"
MODELS = {
    "plain": PlainVolatility,
    "with helpers": HelpedVolatility,
    "for arrays": VaryingVolatility,
    "measles": f"{EXAMPLES}/measles.py:Measles",
    "outbreak": f"{EXAMPLES}/outbreak.py:Outbreak",
}


def floor(request, model):
    """Drawing the noise and evaluating the model, on one block that stays in cache."""
    size, timeline = request["island_size"], Timeline.regular(np.array(request["data"]))
    blocks = np.array_split(np.arange(request["islands"]), -(-request["islands"] * size // BLOCK_VALUES))

    def run(seed):
        calls = Calls(load_model(model, request["param"]), seed, size)
        for islands in blocks:
            x = calls.initial(islands, timeline)
            for step in map(timeline.step, range(len(timeline))):
                x = calls.transition(x, step, islands) if step.index else x
                calls.log_potential(x, step)
        return math.nan, math.nan

    return run


def fitting(request, options):
    priors = {name: f"uniform({low}, {high})" for name, (low, high) in request["uniform_priors"].items()}

    def run(seed):
        """Each filter counts as an iteration of one chain, be it for a step, a jump or the pilot."""
        estimate = Target.log_likelihoods
        with mock.patch.object(Target, "log_likelihoods", autospec=True, side_effect=estimate) as counted:
            sampling = {"chains": request.get("chains", 1), "warmup": 0, "draws": request["iterations"]}
            result = mpi_islands.fit(**options, **sampling, prior=priors, seed=seed)
        filters = sum(len(call.args[2]) for call in counted.call_args_list)
        return result["pilot/log_likelihood"].mean(), math.nan, {"iterations": filters}

    return run


def without_the_final_evidence():
    try:
        from mpi_islands.methods.fit.importance import Sample
        from mpi_islands.methods.fit.smc2.final_sample import FinalSample
    except ImportError:  # release 0.2.0 has none
        return nullcontext()
    return mock.patch.multiple(
        FinalSample, take=lambda _, draws: Sample(draws, np.zeros(len(draws))), noisy_edge=lambda *_: None
    )


def smc2(request, options):
    """With a fixed number of moves, no growth and no final evidence, as the peer. `steps` are of all islands."""
    priors = {name: f"uniform({low}, {high})" for name, (low, high) in request["uniform_priors"].items()}
    fixed = {"_FAR_ENOUGH": math.inf, "_MOST_MOVES": request["moves"], "_LOW_ACCEPTANCE": 0}

    def run(seed):
        with mock.patch.multiple(smc2_sampler, **fixed), without_the_final_evidence():
            result = mpi_islands.fit(**options, method="smc2", prior=priors, seed=seed)
        rows = np.arange(1, len(result.moves) + 1)
        steps = request["islands"] * int(len(rows) + result.moves @ rows)
        return result.log_evidence[-1], math.nan, {"steps": steps}

    return run


def searching(request, options):
    """`seconds_searching` is that of the passes alone, without the set-up and the scores."""

    def run(seed):
        took, search = [], Searches.run

        def timed(*arguments):
            start = time.perf_counter()
            search(*arguments)
            took.append(time.perf_counter() - start)
            if request.get("unscored"):
                raise agreed(Stopped())

        settings = {name: request[name] for name in ("search", "starts", "iterations")}
        with mock.patch.object(Searches, "run", timed), suppress(Stopped):
            mpi_islands.maximize(**options, **settings, seed=seed)
        return math.nan, math.nan, {"seconds_searching": sum(took)}

    return run


def prepare(request):
    options = {
        name: request[name] for name in ("model", "param", "islands", "island_size", "resampling", "across")
    }
    options |= {
        "data": np.array(request["data"]),
        "within": request.get("within", "bootstrap"),
        "quiet": True,
    }
    options["model"] = MODELS.get(request.get("written", request["model"]), request["model"])
    options |= request.get("timing", {})
    if request.get("bare"):  # the patches below would show in a small filter
        return lambda seed: (mpi_islands.run(**options, seed=seed).log_likelihood[0, -1], math.nan)
    if request.get("floor"):
        return floor(request, options["model"])
    if "moves" in request:
        return smc2(request, options)
    if "search" in request:
        return searching(request, options)
    if "grid" in request:
        return lambda seed: (
            mpi_islands.scan(**options, grid=request["grid"], seed=seed).log_likelihood.max(),
            math.nan,
        )
    if "iterations" in request:
        return fitting(request, options)
    collectors = (lambda *_: []) if request.get("without_errors") else run_method.collectors
    withhold = run_method.diagnostics.with_errors_withheld
    if request.get("without_errors"):

        def withhold(datasets, *_):
            return datasets, []

    def run(seed):
        with (
            mock.patch.object(run_method, "collectors", collectors),
            mock.patch.object(run_method.diagnostics, "standard_error_note", lambda *_: ""),
            mock.patch.object(run_method.diagnostics, "with_errors_withheld", withhold),
        ):
            result = mpi_islands.run(**options, seed=seed)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        phases = dict(zip(result.phase.tolist(), result.seconds.tolist(), strict=True))
        return (
            result.log_likelihood[0, -1],
            result.filtered_mean[0, -1, 0],
            {"peak_bytes": WORLD.allreduce(peak, MPI.MAX), "phases": phases},
        )

    return run


if __name__ == "__main__":
    logging.disable()  # runs this short have not converged, and say so
    requests = iter(lambda: WORLD.bcast(sys.stdin.readline() if WORLD.rank == 0 else None), "")
    serve(prepare, requests, speaks=WORLD.rank == 0)
