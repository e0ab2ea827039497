"""The commands that examine a model, on one process."""

import json
from typing import Any

import numpy as np

from ..analysis.export import write_csv
from ..analysis.formatting import aligned
from ..analysis.summary import as_json
from ..calling import simulate as simulation
from ..calling.check import MOST_STEPS, ModelCheck
from ..calling.probe import probe
from ..data.series import observation_names
from ..errors import InputError, RunError
from ..exact.advice import advise
from ..exact.constants import TOLERANCE, asymptotics
from ..exact.grid import obstacle
from ..lifecycle.setup import DEFAULT_STEPS, computing, log, prepare
from ..models.base import provides
from ..models.loading import BUILT_IN, load_model
from ..models.timeline import Timeline
from ..options import DataOptions, FilterOptions, ModelOptions, merge, read_config
from ..parallel.world import World
from ..parameters.fields import default_of, parameter_fields
from ..storage.paths import check_writable, fresh_name

_GROUPS = ModelOptions, DataOptions, FilterOptions
_OWN_FLAGS = "json", "states", "output", "overwrite"
_LIMITS = (
    "These are limits for large islands, and many of them, under multinomial resampling at every step.\n"
    "The default scheme and rules have less variance; `study` measures them."
)
_ADVICE = {
    "interacting": "let the islands interact (--across ess): the bias of independent islands would cost more\n"
    "than the variance that interaction adds.",
    "independent": "independent islands (--across independent) beat the double bootstrap here, as their bias is\n"
    "small. --across ess does about as well, since it seldom resamples islands this large.",
}


def _with_config(options: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if name not in _OWN_FLAGS}
    return merge(given, read_config(options.get("config"), _GROUPS), _GROUPS)


def models(options: dict[str, Any]) -> None:
    for name, model in BUILT_IN.items():
        parameters = " ".join(f"{key}={default_of(field)}" for key, field in parameter_fields(model).items())
        print(f"{name}\n    {model.__doc__}\n    {parameters}")
    print("\nYour own: --model file.py:Class or --model package.module:Class")


def check(options: dict[str, Any]) -> None:
    merged = _with_config(options)
    try:
        with computing():
            problem = prepare(World(), merged if "data" in merged else {"steps": MOST_STEPS} | merged).problem
            conformance = ModelCheck(problem)
            conformance.run()
    except RunError as error:
        raise InputError(str(error)) from None
    for text in conformance.warnings:
        log.warning(text)
    layout, bound = problem.layout, provides(problem.model, "log_potential_bound")
    print(
        f"{type(problem.model).__name__} passed, over {conformance.steps} steps and a prediction past the last row:"
    )
    print(f"  ok  shapes and types: a state is {layout.dtype}, of shape {layout.shape}")
    print(
        "  ok  no NaN or +inf\n  ok  no random numbers but those of rng\n  ok  no particle influences another"
    )
    print("  ok  no potential above its bound" if bound else "  --  no log_potential_bound to test")


def simulate(options: dict[str, Any]) -> None:
    merged = _with_config(options)
    chosen, data = ModelOptions.pick(merged), DataOptions.pick(merged)
    path = options.get("output") or fresh_name("simulated", ".csv")
    check_writable(path, "overwrite" in options)
    model, steps = load_model(chosen.model, chosen.param), data.steps or DEFAULT_STEPS
    with computing():
        states, observations = simulation.simulate(
            model, Timeline.regular(np.empty((steps, 0))), data.data_seed or 0
        )
        names = probe(model, Timeline.regular(observations)).names
    table = {
        "step": np.arange(steps),
        **dict(zip(observation_names(observations.shape[1]), observations.T, strict=True)),
    }
    if "states" in options:
        table |= {f"true_{name}": values for name, values in zip(names, states.T, strict=False)}
    write_csv(table, path)
    print(f"{steps} steps written to {path}")


def _theory_text(found: dict[str, Any]) -> str:
    crossover = f"N1 < N2·B²/Ṽ = {found['crossover_island_size']:.4g}"
    rows = [{"islands": name, **found[name]} for name in ("independent", "interacting")]
    lines = [
        f"log-likelihood        {found['log_likelihood']:.4f}",
        f"last predictive mean  {found['predictive_mean']:.6g} (sd {found['predictive_var'] ** 0.5:.4g})",
        "constants             B = {B:.4f}, V = {V:.4f}, B̃ = {B_tilde:.4f}, Ṽ = {V_tilde:.4f}".format(
            **found
        ),
        f"\nError of that mean with N2 = {found['islands']} islands of N1 = {found['island_size']} particles:",
        *aligned(rows),
        f"\nCrossover: the double bootstrap wins where {crossover}.",
        f"Recommendation: {_ADVICE[found['recommendation']]}",
        _LIMITS,
    ]
    return "\n".join(lines)


def theory(options: dict[str, Any]) -> None:
    merged = _with_config(options)
    method = FilterOptions.pick(merged)
    with computing():
        problem = prepare(World(), merged).problem
        if reason := obstacle(problem.model, problem.layout):
            name = type(problem.model).__name__
            raise InputError(
                f"there is no quadrature for {name}: {reason}. `study` ranks the rules by measurement"
            )
        found: dict[str, Any] = asymptotics(problem.model, problem.layout, problem.timeline)
    if not found["grid_error"] < TOLERANCE:
        change = f"{found['grid_error']:.1g} of their size"
        log.warning(
            f"the figures still changed by {change} at {found['grid_points']} grid points; trust them no further"
        )
    found |= advise(found, method.island_size, method.islands) | {"note": _LIMITS.replace("\n", " ")}
    print(json.dumps(as_json(found), indent=2) if "json" in options else _theory_text(found))
