"""`check`, `simulate` and `theory`, which examine a model on one process."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.export import write_csv
from ..analysis.formatting import shown
from ..calling import simulate as simulation
from ..calling.check import MOST_STEPS, ModelCheck
from ..calling.probe import probe
from ..calling.profile import Profile, profile
from ..calling.variation import obstacles_in_trials
from ..data.series import Series, observation_names
from ..data.time.beyond_rows import calendar_dates
from ..errors import InputError, RunError
from ..exact.advice import advise
from ..exact.constants import TOLERANCE, asymptotics
from ..exact.grid import obstacle
from ..lifecycle.setup import computing, log, prepare, unobserved_rows
from ..models.base import Model, provides
from ..models.loading import load_model
from ..options.config import checked_names, merged, read_config
from ..options.shared import PROBLEM_OPTIONS, DataOptions, FilterOptions, ModelOptions
from ..parallel.world import World
from ..storage.paths import check_writable
from .catalogue import CONFIG_KEYS

LIMITS = (
    "These are limits for large islands, and many of them, under multinomial resampling at every step.\n"
    "The default scheme and rules have less variance; `study` measures them."
)


def _with_config(given: Mapping[str, Any]) -> dict[str, Any]:
    given = checked_names(given, [*PROBLEM_OPTIONS, "config"])
    config = read_config(given.get("config"), PROBLEM_OPTIONS, CONFIG_KEYS)
    return merged(given, config, PROBLEM_OPTIONS)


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


def check(given: Mapping[str, Any]) -> None:
    values = _with_config(given)
    data = DataOptions.pick(values)
    if data.data is None:
        data = data.with_defaults({"steps": MOST_STEPS})
    try:
        with computing():
            setup = prepare(World(), ModelOptions.pick(values), data)
            problem = setup.problem
            checked = ModelCheck(problem)
            checked.run()
            timing = profile(problem)
            obstacles = obstacles_in_trials(problem, setup.recipe)
    except RunError as error:
        raise InputError(str(error)) from None
    for text in checked.warnings:
        log.warning(text)
    layout = problem.layout
    bound = provides(problem.model, "log_potential_bound")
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


def _simulated_rows(data: DataOptions, direct: frozenset[str]) -> DataOptions:
    """A configuration file's data give the rows only if it has times or covariates, and --steps is not given.

    `direct` names the options that did not come from that file.
    """
    if "data" in direct and "steps" in direct:
        raise InputError("--data gives the times to simulate at, so it cannot go with --steps")
    of_time = data.time_column, data.covariate, data.start_time, data.covariate_data
    is_timed = any(value is not None for value in of_time)
    if data.data is None or "data" in direct or (is_timed and "steps" not in direct):
        return data
    kept = ["steps", "data_seed", "start_time"]
    if data.covariate_data is not None:
        kept += ["covariate_data", "covariate", "interpolation"]
    return DataOptions.pick({name: getattr(data, name) for name in kept})


def _simulated_table(rows: Series, columns: tuple[str, ...], observations: np.ndarray) -> dict[str, Any]:
    """The observations have the names in `columns`, if those are names, and as many."""
    table: dict[str, Any] = {"step": np.arange(len(observations))}
    if calendar_dates(rows.dates) is not None:
        table["date"] = rows.dates
    elif rows.dates is not None:
        table["time"] = rows.dates if rows.times is None else rows.times
    if rows.covariates is not None and rows.table is None:
        table.update(zip(rows.covariate_names, rows.covariates.T, strict=True))
    if len(columns) != observations.shape[1] or any(map(str.isdecimal, columns)):
        columns = observation_names(observations.shape[1])
    table.update(zip(columns, observations.T, strict=True))
    return table


def simulate(given: Mapping[str, Any]) -> dict[str, np.ndarray]:
    given = {name: value for name, value in given.items() if value is not None}
    with_states = given.pop("states", False)
    output = given.pop("output", None)
    overwrite = given.pop("overwrite", False)
    if "seed" in given:
        given.setdefault("data_seed", given.pop("seed"))
    values = _with_config(given)
    chosen = ModelOptions.pick(values)
    data = _simulated_rows(DataOptions.pick(values), frozenset(given))
    if output is not None:
        check_writable(output, overwrite, inputs=(data.data, data.covariate_data))
    model = load_model(chosen.model, chosen.param)
    rows = unobserved_rows(data)
    with computing():
        path, observations = simulation.simulate(model, rows.timeline(), data.data_seed or 0)
        names = probe(model, replace(rows, observations=observations).timeline()).names
    table = _simulated_table(rows, data.column, observations)
    if with_states:
        table |= {f"true_{name}": states for name, states in zip(names, path.T, strict=False)}
    if output is not None:
        write_csv(table, output)
    return table


def theory(given: Mapping[str, Any]) -> dict[str, Any]:
    values = _with_config(given)
    sizes = FilterOptions.pick(values)
    with computing():
        problem = prepare(World(), ModelOptions.pick(values), DataOptions.pick(values)).problem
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
    return found | advise(found, sizes.island_size, sizes.islands) | {"note": LIMITS.replace("\n", " ")}
