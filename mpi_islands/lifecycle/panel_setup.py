"""From options to a checked model and the series of a panel's units, before any work."""

import copy
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..calling.instances import remaking_warnings
from ..calling.problem import Problem
from ..calling.units import UnitModels
from ..data.panel.panel import Panel, naming
from ..data.table import as_list
from ..data.time.beyond_rows import NO_FORECAST, Future, with_future
from ..errors import InputError, IslandsError
from ..kernels.streams import stream_key
from ..models.base import Model
from ..models.builtin.base import Builtin, is_built_in
from ..models.coupling import Coupling
from ..models.fields import parameter_fields
from ..models.instances import class_caches
from ..models.loading import load_model
from ..models.recipe import Recipe, split
from ..options.shared import DataOptions, FilterOptions, ModelOptions
from ..parallel.world import World, agreed
from ..parameters.elements import as_single_numbers
from ..parameters.placeholders import parameter_names, with_placeholders, with_values
from . import block_rules
from .setup import Setup, prepare
from .watch import giving_up_if_stopped

_MOST_TRIED = 50  # units, to find one on which the model works


@dataclass(kw_only=True)
class PanelSetup(Setup):
    """`problem` is that of a unit on which the model was tried, and `series` has the rows of all."""

    panel: Panel
    models: UnitModels

    @property
    def coupling(self) -> Coupling:
        assert self.panel.coupling
        return self.panel.coupling

    def suited(self, options: FilterOptions) -> FilterOptions:
        return block_rules.suited(self, self.coupling, options) if self.panel.coupling else options

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | {"is_from_files": int(self.panel.is_from_files)}

    def problem_of(self, unit: int) -> Problem:
        return Problem(self.models.of(unit), self.problem.layout, self.panel.series[unit].timeline())

    def datasets(self) -> dict[str, np.ndarray]:
        return self.panel.datasets() | {"state": np.array(self.problem.layout.names, str)}


def unit_key(seed: int, name: str, *path: int) -> int:
    """A unit's random numbers depend on its name, and not on its place or its company."""
    return stream_key(seed, *path, *name.encode(errors="surrogatepass"))


def obtain_panel(chosen: ModelOptions, data: DataOptions, expected: int | None = None) -> Panel:
    from ..data.panel.coupled import check_options
    from ..data.panel.inputs import with_inputs
    from ..data.panel.reader import read_panel

    check_options(data)
    for name in "steps", "data_seed":
        if expected != 0 and getattr(data, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} is for simulated data, so it cannot go with a panel"
            )
    with suppress(InputError):  # a model may need the values of a unit
        if expected is None and isinstance(model := load_model(chosen.model, chosen.param), Builtin):
            expected = model.columns()
    with giving_up_if_stopped():
        panel = with_inputs(read_panel(data, expected), data, parameter_names(chosen))
    given = [data.data, data.covariate_data, data.unit_table, data.coupling, data.time_column]
    given += as_list(data.covariate)
    return replace(
        panel, is_from_files=all(isinstance(item, str | int | os.PathLike | None) for item in given)
    )


def at_a_unit(chosen: ModelOptions, panel: Panel, unit: int) -> ModelOptions:
    return with_values(chosen, {name: float(values[unit]) for name, values in panel.parameters.items()})


def _in_order_of_trial(panel: Panel) -> list[int]:
    """Those with the most observed rows."""
    observed = [int(own.timeline().weighed().sum()) for own in panel.series]
    return sorted(range(len(panel)), key=lambda unit: (-observed[unit], panel.names[unit]))[:_MOST_TRIED]


def _tried(
    world: World,
    chosen: ModelOptions,
    data: DataOptions,
    quiet: bool,
    panel: Panel,
    samples: Sequence[Mapping[str, float]],
) -> Setup:
    """On the first unit and values that work, since one that is impossible must not end the job."""
    choices = [world.everywhere(lambda: with_placeholders(chosen, samples[0] if samples else {}))]
    choices += [with_values(chosen, values) for values in samples]
    varied = [*panel.parameters, *(samples[0] if samples else ())]
    errors = []
    for unit in _in_order_of_trial(panel):
        for choice in choices:
            try:
                return prepare(
                    world, at_a_unit(choice, panel, unit), data, quiet, panel.series[unit], varied=varied
                )
            except IslandsError as error:
                if not error._of_values:
                    raise
                errors.append((unit, error))
    unit, first = errors[0]
    alone = ", tried with neighbours that have its values" if panel.coupling else ""
    raise agreed(type(first)(f"unit {panel.names[unit]!r}{alone}: {first}")) from first.__cause__


def as_given(chosen: ModelOptions) -> Model | None:
    """A copy of an instance that has no fields, from before any call."""
    if not isinstance(chosen.model, Model) or parameter_fields(chosen.model):
        return None
    try:
        return copy.deepcopy(chosen.model)
    except Exception as error:
        text = f"each unit needs its own {type(chosen.model).__name__}, which cannot be copied ({error})"
        raise InputError(f"{text}. Make it a dataclass") from None


def unit_models(recipe: Recipe, instance: Model | None, panel: Panel, may_refuse: bool = True) -> UnitModels:
    """If it `may_refuse`, values that the model does not accept are an error that names their unit."""
    as_single_numbers(recipe, dict.fromkeys(panel.parameters, np.zeros(1)), "--unit-table")  # for its names
    for unit in range(len(panel) if panel.parameters and may_refuse else 0):
        with naming(panel.names[unit], None if panel.lines is None else panel.lines[unit]):
            own = {name: values[unit : unit + 1] for name, values in panel.parameters.items()}
            single = as_single_numbers(recipe, own, "--unit-table")
            recipe.build(single, [values[0] for values in single.values()])
    return UnitModels(recipe, as_single_numbers(recipe, panel.parameters, "--unit-table"), instance)


def warnings_of_sharing(chosen: ModelOptions, problem: Problem, recipe: Recipe) -> Iterator[str]:
    """What a new model for each unit lacks, and what it still shares with the others."""
    model = problem.model
    if model is chosen.model and parameter_fields(model) and not is_built_in(model):
        yield from remaking_warnings(model, problem, recipe, [])
    if filled := [name for name, cache in class_caches(type(model)).items() if cache]:
        yield (
            f"{type(model).__name__} keeps values in {', '.join(filled)}, which all units share. If they depend on a "
            "unit's rows, covariates or parameters, the results are wrong. Keep them on `self`"
        )


def _without(panel: Panel, varied: Mapping[str, Any]) -> Panel:
    """A parameter that the job varies takes no value from the table of units."""
    overruled = [name for name in panel.parameters if name in varied or split(name)[0] in varied]
    if not overruled:
        return panel
    text = f"the job chooses the values of {', '.join(overruled)}, in place of those of --unit-table"
    kept = {name: values for name, values in panel.parameters.items() if name not in overruled}
    return replace(panel, parameters=kept, notices=[*panel.notices, text])


def _with_future(panel: Panel, data: DataOptions, future: Future) -> Panel:
    """Coupled units share their times."""
    first = with_future(panel.series[0], data, future)
    shared = {"future": first.future, "future_dates": first.future_dates, "forecasts": first.forecasts}
    return replace(panel, series=tuple(replace(own, **shared) for own in panel.series))  # type: ignore[arg-type]


def prepare_panel(
    world: World,
    chosen: ModelOptions,
    data: DataOptions,
    quiet: bool = False,
    stored: Panel | None = None,
    samples: Sequence[Mapping[str, float]] = (),
    future: Future = NO_FORECAST,
) -> PanelSetup:
    """As `prepare`. `samples` are values of the parameters that the job varies, if any."""
    world.everywhere(lambda: parameter_names(chosen))
    panel = stored or world.on_root(lambda: obtain_panel(chosen, data))
    panel = _without(panel, samples[0] if samples else {})
    if panel.coupling:
        panel = world.everywhere(lambda: _with_future(panel, data, future))
    instance = world.everywhere(lambda: as_given(chosen))
    tried = _tried(world, chosen, data, quiet, panel, samples)
    models = world.everywhere(
        lambda: unit_models(tried.recipe, instance, panel, may_refuse=not (samples or stored))
    )
    setup = PanelSetup(**vars(replace(tried, series=panel.joined)), panel=panel, models=models)
    if panel.coupling:
        timeline = panel.series[setup.problem.timeline.unit].timeline()
        setup.problem = replace(setup.problem, timeline=timeline, units=len(panel))
        setup.config["blocks"] = data.blocks or "each"
    for remark in panel.remarks:
        setup.tell(remark)
    for warning in panel.notices:
        setup.warn(warning)
    if not stored and (overruled := sorted(chosen.param.keys() & panel.parameters.keys())):
        setup.warn(f"--unit-table gives each unit its own {', '.join(overruled)}, in place of --param")
    for warning in world.on_root(lambda: list(warnings_of_sharing(chosen, setup.problem, setup.recipe))):
        setup.warn(warning)
    return setup
