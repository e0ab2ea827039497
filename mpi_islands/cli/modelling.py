"""The commands that examine a model, on one process."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.export import write_csv
from ..analysis.formatting import aligned, shown
from ..analysis.summary import as_json
from ..calling import simulate as simulation
from ..calling.check import MOST_STEPS, ModelCheck
from ..calling.probe import probe
from ..calling.profile import Profile, profile
from ..data.series import observation_names
from ..data.times import calendar_dates
from ..errors import InputError, RunError
from ..exact.advice import advise
from ..exact.constants import TOLERANCE, asymptotics
from ..exact.grid import obstacle
from ..lifecycle.setup import computing, log, prepare, unobserved_rows
from ..models.base import Model, provides
from ..models.builtin.base import is_built_in
from ..models.loading import BUILT_IN, load_model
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


def _profile_text(timing: Profile, model: Model) -> str:
    methods = ", ".join(f"{name} {spent:,.0f} ns" for name, spent in timing.nanoseconds.items())
    lines = [f"\nTime for a particle and a step: {methods}"]
    for line in timing.lines:
        lines.append(f"  {line.share:4.0%}  {shown(line.place)}  {shown(line.code)}")
        lines += [f"        {line.advice}"] * bool(line.advice and not is_built_in(model))
    if not model.batched:
        lines.append(
            "  With `batched = False` it is called island by island, and gets none of the compiled draws."
        )
    return "\n".join(lines)


def check(options: dict[str, Any]) -> None:
    merged = _with_config(options)
    try:
        with computing():
            problem = prepare(World(), merged if "data" in merged else {"steps": MOST_STEPS} | merged).problem
            checked = ModelCheck(problem)
            checked.run()
            timing = profile(problem)
    except RunError as error:
        raise InputError(str(error)) from None
    for text in checked.warnings:
        log.warning(text)
    layout, bound = problem.layout, provides(problem.model, "log_potential_bound")
    print(
        f"{type(problem.model).__name__} passed, over {checked.steps} steps and a prediction past the last row:"
    )
    print(f"  ok  shapes and types: a state is {layout.dtype}, of shape {layout.shape}")
    print(
        "  ok  no NaN or +inf\n  ok  no random numbers but those of rng\n  ok  no particle influences another"
    )
    print("  ok  no potential above its bound" if bound else "  --  no log_potential_bound to test")
    print(_profile_text(timing, problem.model))


def _simulated_rows(options: dict[str, Any], merged: dict[str, Any]) -> DataOptions:
    """A configuration file's data give the rows only if it has times or covariates, and --steps is not given."""
    data = DataOptions.pick(merged)
    if "data" in options and "steps" in options:
        raise InputError("--data gives the times to simulate at, so it cannot go with --steps")
    is_timed = any(
        getattr(data, name) is not None
        for name in ("time_column", "covariate", "start_time", "covariate_data")
    )
    if data.data is None or "data" in options or (is_timed and "steps" not in options):
        return data
    kept = (
        "steps",
        "data_seed",
        "start_time",
        *["covariate_data", "covariate", "interpolation"] * bool(data.covariate_data),
    )
    return DataOptions.pick({name: getattr(data, name) for name in kept})


def simulate(options: dict[str, Any]) -> None:
    merged = _with_config(options)
    chosen, data = ModelOptions.pick(merged), _simulated_rows(options, merged)
    path = options.get("output") or fresh_name("simulated", ".csv")
    check_writable(path, "overwrite" in options, inputs=(data.data, data.covariate_data))
    model, rows = load_model(chosen.model, chosen.param), unobserved_rows(data)
    with computing():
        states, observations = simulation.simulate(model, rows.timeline(), data.data_seed or 0)
        names = probe(model, replace(rows, observations=observations).timeline()).names
    table: dict[str, Any] = {"step": np.arange(len(states))}
    if rows.dates is not None:
        is_dated = calendar_dates(rows.dates) is not None
        table["date" if is_dated else "time"] = rows.dates if rows.times is None or is_dated else rows.times
    if rows.covariates is not None and rows.table is None:
        table |= dict(zip(rows.covariate_names, rows.covariates.T, strict=True))
    is_named = len(data.column) == observations.shape[1] and not any(map(str.isdecimal, data.column))
    table |= dict(
        zip(
            data.column if is_named else observation_names(observations.shape[1]), observations.T, strict=True
        )
    )
    if "states" in options:
        table |= {f"true_{name}": values for name, values in zip(names, states.T, strict=False)}
    write_csv(table, path)
    print(f"{len(states)} steps written to {path}")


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
