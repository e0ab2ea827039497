"""`check`, `simulate` and `theory`, which examine a model on one process."""

from dataclasses import replace
from typing import Any

import numpy as np

from .analysis.export import write_csv
from .analysis.formatting import shown
from .calling import simulate as simulation
from .calling.check import MOST_STEPS, ModelCheck
from .calling.probe import probe
from .calling.profile import Profile, profile
from .calling.variation import obstacles_in_trials
from .data.series import observation_names
from .data.time.beyond_rows import calendar_dates
from .errors import InputError, RunError
from .exact.advice import advise
from .exact.constants import TOLERANCE, asymptotics
from .exact.grid import obstacle
from .lifecycle.setup import computing, log, prepare, unobserved_rows
from .models.base import Model, provides
from .models.loading import load_model
from .options import DataOptions, FilterOptions, ModelOptions, merge, read_config
from .parallel.world import World
from .storage.paths import check_writable

_GROUPS = ModelOptions, DataOptions, FilterOptions
LIMITS = (
    "These are limits for large islands, and many of them, under multinomial resampling at every step.\n"
    "The default scheme and rules have less variance; `study` measures them."
)


def _with_config(model: Any, data: Any, options: dict[str, Any]) -> dict[str, Any]:
    return merge(
        {"model": model, "data": data, **options}, read_config(options.get("config"), _GROUPS), _GROUPS
    )


def _profile_text(timing: Profile, model: Model) -> str:
    methods = ", ".join(f"{name} {spent:,.0f} ns" for name, spent in timing.nanoseconds.items())
    lines = [f"\nTime for a particle and a step: {methods}"]
    for line in timing.lines:
        lines.append(f"  {line.share:4.0%}  {shown(line.place)}  {shown(line.code)}")
        if line.advice:
            lines.append(f"        {line.advice}")
    if not model.batched:
        lines.append(
            "  With `batched = False` it is called island by island, and gets none of the compiled draws."
        )
    return "\n".join(lines)


def _obstacles_text(obstacles: dict[str, str | None]) -> str:
    """Parameters are listed together if the same line holds them up."""
    by_note: dict[str | None, list[str]] = {}
    for name, note in obstacles.items():
        by_note.setdefault(note, []).append(name)
    lines = ["\nUnder scan, maximize and fit:"]
    for note, names in by_note.items():
        if note is None:
            lines.append(f"  ok    at full speed: {', '.join(names)}")
        else:
            lines += [f"  slow  {', '.join(names)}", f"        {shown(note)}"]
    return "\n".join(lines if obstacles else [*lines, "  --    no parameter is a number"])


def check(model: Any = None, data: Any = None, **options: Any) -> None:
    """Test a model for common faults, and print where its time goes. A fault raises InputError."""
    merged = _with_config(model, data, options)
    try:
        with computing():
            setup = prepare(World(), merged if "data" in merged else {"steps": MOST_STEPS} | merged)
            problem = setup.problem
            checked = ModelCheck(problem)
            checked.run()
            timing = profile(problem)
            obstacles = obstacles_in_trials(problem, setup.recipe)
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
    print(_obstacles_text(obstacles))
    print(_profile_text(timing, problem.model))


def _simulated_rows(options: set[str], merged: dict[str, Any]) -> DataOptions:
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


def simulate(
    model: Any = None,
    data: Any = None,
    *,
    states: bool = False,
    output: Any = None,
    overwrite: bool = False,
    **options: Any,
) -> dict[str, np.ndarray]:
    """Draw data from a model, as a dict of columns. `data` gives the times and covariates; `output` a CSV file."""
    options = {"data_seed": options.pop("seed", None)} | options
    merged = _with_config(model, data, options)
    given = {name for name, value in (options | {"data": data}).items() if value is not None}
    chosen, data = ModelOptions.pick(merged), _simulated_rows(given, merged)
    if output is not None:
        check_writable(output, overwrite, inputs=(data.data, data.covariate_data))
    model, rows = load_model(chosen.model, chosen.param), unobserved_rows(data)
    with computing():
        path, observations = simulation.simulate(model, rows.timeline(), data.data_seed or 0)
        names = probe(model, replace(rows, observations=observations).timeline()).names
    table: dict[str, Any] = {"step": np.arange(len(path))}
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
    if states:
        table |= {f"true_{name}": values for name, values in zip(names, path.T, strict=False)}
    if output is not None:
        write_csv(table, output)
    return table


def theory(model: Any = None, data: Any = None, **options: Any) -> dict[str, Any]:
    """Exact values and the asymptotic constants, by the keys of `theory --json`."""
    merged = _with_config(model, data, options)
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
    return found | advise(found, method.island_size, method.islands) | {"note": LIMITS.replace("\n", " ")}
