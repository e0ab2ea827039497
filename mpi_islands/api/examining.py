"""`check` and `theory`, which examine a model on one process."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..analysis.formatting import shown
from ..calling.check import MOST_STEPS, ModelCheck
from ..calling.profile import Profile, profile
from ..calling.variation import obstacles_in_trials
from ..errors import InputError, RunError
from ..exact.advice import advise
from ..exact.constants import TOLERANCE, asymptotics
from ..exact.grid import obstacle
from ..lifecycle.coupled_setup import at_fixed_values, obstacles_of_coupled_units, try_all_units, try_on_root
from ..lifecycle.panel_setup import PanelSetup, prepare_panel
from ..lifecycle.setup import Setup, computing, log, prepare
from ..models.base import Model, provides
from ..options.config import checked_names, merged, read_config
from ..options.shared import PROBLEM_OPTIONS, DataOptions, FilterOptions, ModelOptions
from ..parallel.world import World
from .catalogue import CONFIG_KEYS

LIMITS = (
    "These are limits for large islands, and many of them, under multinomial resampling at every step.\n"
    "The default scheme and rules have less variance; `study` measures them."
)
_MOST_CHECKED_UNITS = 19  # and that on which the model was tried
_MOST_WARNINGS = 3


def with_config(given: Mapping[str, Any]) -> dict[str, Any]:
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


def _obstacles_text(obstacles: dict[str, str | None], verdict: str) -> str:
    """Parameters are listed together if the same line holds them up."""
    by_note: dict[str | None, list[str]] = {}
    for name, note in obstacles.items():
        by_note.setdefault(note, []).append(name)
    lines = ["\nUnder scan, maximize and fit:"]
    for note, names in by_note.items():
        if note is None:
            lines.append(f"  ok    at full speed: {', '.join(names)}")
        else:
            lines += [f"  {verdict}  {', '.join(names)}", f"        {shown(note)}"]
    return "\n".join(lines if obstacles else [*lines, "  --    no parameter is a number"])


def _checked_units(setup: PanelSetup) -> str:
    """The same tests on units from all over the panel. Returns the line that says so."""
    count = len(setup.panel)
    units = np.unique(np.linspace(0, count - 1, _MOST_CHECKED_UNITS).round().astype(int))
    units = np.union1d(units, setup.problem.timeline.unit)
    warnings: dict[str, str] = {}
    for unit in units:
        name = setup.panel.names[unit]
        checked = ModelCheck(setup.problem_of(unit))
        try:
            checked.run()
        except (InputError, RunError) as error:
            raise InputError(f"unit {name!r}: {error}") from None
        for text in checked.warnings:
            warnings.setdefault(text, name)
    for text, name in list(warnings.items())[:_MOST_WARNINGS]:
        log.warning(f"unit {name!r}: {text}")
    return f"  ok  the same in {len(units)} of the {count:,} units"


class _Findings(NamedTuple):
    warnings: list[str]
    of_units: str
    obstacles: str
    timing: str


def _findings(setup: Setup) -> _Findings:
    problem = setup.problem
    of_units = _checked_units(setup) if isinstance(setup, PanelSetup) else ""
    checked = ModelCheck(problem)
    checked.run()
    timing = _profile_text(profile(problem), problem.model)
    obstacles = _obstacles_text(obstacles_in_trials(problem, setup.recipe), "slow")
    return _Findings(list(checked.warnings), of_units, obstacles, timing)


def _findings_of_coupled_units(setup: PanelSetup) -> _Findings:
    """The trial of all units decides. One unit alone may come to states that it never has among the others."""
    problem = setup.problem
    coupled = at_fixed_values(setup)
    try_on_root(setup, coupled)
    try_all_units(coupled, rows=MOST_STEPS, units=_MOST_CHECKED_UNITS + 1)
    of_units = "  ok  all units in one call give what each does with plain numbers"
    obstacles = _obstacles_text(obstacles_of_coupled_units(setup), "refused")
    checked = ModelCheck(problem)
    try:
        checked.run()
        timing = _profile_text(profile(problem), problem.model)
    except (InputError, RunError) as error:
        warning = f"in one unit, with neighbours that were made up to have its own values: {error}"
        return _Findings([warning], of_units, obstacles, "")
    return _Findings(
        [text for text in checked.warnings if "potential zero" not in text], of_units, obstacles, timing
    )


def check(given: Mapping[str, Any]) -> None:
    values = with_config(given)
    data = DataOptions.pick(values)
    if data.data is None and not data.is_panel:
        data = data.with_defaults({"steps": MOST_STEPS})
    try:
        with computing():
            setup = (prepare_panel if data.is_panel else prepare)(World(), ModelOptions.pick(values), data)
            if isinstance(setup, PanelSetup) and setup.panel.coupling:
                found = _findings_of_coupled_units(setup)
            else:
                found = _findings(setup)
    except RunError as error:
        raise InputError(str(error)) from None
    problem = setup.problem
    steps = min(len(problem.timeline), MOST_STEPS)
    for text in found.warnings:
        log.warning(text)
    layout = problem.layout
    bound = provides(problem.model, "log_potential_bound")
    print(f"{type(problem.model).__name__} passed, over {steps} steps and a prediction past the last row:")
    print(f"  ok  shapes and types: a state is {layout.dtype}, of shape {layout.shape}")
    print(
        "  ok  no NaN or +inf\n  ok  no random numbers but those of rng\n  ok  no particle influences another"
    )
    print("  ok  no potential above its bound" if bound else "  --  no log_potential_bound to test")
    print(*filter(None, [found.of_units, found.obstacles, found.timing]), sep="\n")


def theory(given: Mapping[str, Any]) -> dict[str, Any]:
    values = with_config(given)
    sizes = FilterOptions.pick(values)
    DataOptions.pick(values).require_one_series("theory")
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
