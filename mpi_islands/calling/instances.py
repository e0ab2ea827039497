"""What an instance holds beyond its parameters. It matters when the model is made anew with other values."""

from dataclasses import Field, replace
from typing import NamedTuple

from ..models.base import Model
from ..models.fields import default_of, parameter_fields, same
from ..models.recipe import Recipe, arguments_by_name
from .problem import Problem
from .trial import Watcher, attributes, digest, trial


class Extras(NamedTuple):
    """`caches` are fields that the model has filled itself. They hold what it found for its own values, and look
    like parameters. `settings` are other attributes, which someone has set since it was made."""

    caches: frozenset[str] = frozenset()
    settings: frozenset[str] = frozenset()


def _starts_empty(field: Field) -> bool:
    default = default_of(field)
    return isinstance(default, dict | list | set) and not default


def suspects(recipe: Recipe) -> Extras:
    """Of the recipe of an instance: all that may be such."""
    model = recipe.model
    fields = parameter_fields(model)
    if not fields:  # it is never made anew
        return Extras()
    passed = arguments_by_name(model)
    caches = set()
    for name in fields.keys() & recipe.given.keys():
        was_set_later = name not in passed and not same(recipe.given[name], default_of(fields[name]))
        if was_set_later or _starts_empty(fields[name]):
            caches.add(name)
    anew = attributes(recipe.build([], []))
    settings = {
        name
        for name, value in attributes(model).items()
        if name not in fields and (name not in anew or digest(value) != digest(anew[name]))
    }
    return Extras(frozenset(caches), frozenset(settings))


def _tried(problem: Problem, model: Model) -> tuple[list, set[str]]:
    """A trial's results, and the attributes that the model changed or gained in it."""
    before = set(attributes(model))
    watcher = Watcher(model)
    results = trial(problem, watcher.look, is_safe=True).results
    watcher.look(at_all=True)
    return results, watcher.changed | (set(attributes(model)) - before)


def _is_a_cache(problem: Problem, recipe: Recipe, name: str, expected: list) -> bool:
    """Whether the model, made without it, fills it and gives the same."""
    without = replace(recipe, given={key: value for key, value in recipe.given.items() if key != name})
    if not without.accepts([], []):
        return False
    results, changed = _tried(problem, without.build([], []))
    return name in changed and same(results, expected)


def confirmed(problem: Problem, recipe: Recipe, suspected: Extras) -> Extras:
    """Those that trials bear out. A setting counts only if it changes the results."""
    expected, own_work = _tried(problem, recipe.build([], []))
    caches = {name for name in suspected.caches if _is_a_cache(problem, recipe, name, expected)}
    settings = suspected.settings - own_work
    if settings:
        with_them = recipe.build([], [])
        for name in settings:
            object.__setattr__(with_them, name, getattr(recipe.model, name))
        if same(_tried(problem, with_them)[0], expected):
            settings = frozenset()
    return Extras(frozenset(caches), settings)
