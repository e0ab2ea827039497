"""Finds a model by its name, and says where a model came from."""

import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
import tokenize
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError, unknown
from ..tracebacks import users_traceback
from .base import Model, provides
from .builtin.linear import LinearGaussian
from .builtin.lorenz96 import Lorenz96
from .builtin.scalar import LinearGaussianScalar, LocalLevel, StochasticVolatility
from .builtin.sir import Epidemic
from .fields import parameter_values
from .recipe import Recipe

BUILT_IN: dict[str, type[Model]] = {
    "lgm": LinearGaussianScalar,
    "sv": StochasticVolatility,
    "local-level": LocalLevel,
    "linear-gaussian": LinearGaussian,
    "sir": Epidemic,
    "lorenz96": Lorenz96,
}
_FILE_MODULE = "mpi_islands_model_"


def _importing(place: str, action: Callable[[], Any]) -> Any:
    try:
        return action()
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import the model from {place}:\n{users_traceback(error)}") from error


def source_path(name: str) -> Path:
    """The file that holds `file.py:Class` or `package.module:Class`, found without running any of it."""
    place = name.rpartition(":")[0]
    if place.endswith(".py") or os.sep in place:
        if not Path(place).expanduser().is_file():
            raise InputError(f"the model file {place} does not exist")
        return Path(place).expanduser().resolve()
    if os.getcwd() not in sys.path:  # `python -m` looks there, so the installed command does too
        sys.path.append(os.getcwd())
    parts = place.split(".")
    folders = None
    origin = None
    for depth in range(1, len(parts) + 1):
        module = ".".join(parts[:depth])
        specs = (finder.find_spec(module, folders) for finder in sys.meta_path)
        spec = _importing(place, lambda specs=specs: next(filter(None, specs), None))  # type: ignore[misc]
        if spec is None:
            raise InputError(f"there is no module named {module!r}. For a file, write file.py:Class")
        folders = list(spec.submodule_search_locations or [])
        origin = spec.origin
    return Path(origin or place).resolve()


def read_source(path: Path | str | None) -> str:
    """The text of a Python file; empty if there is none to read."""
    try:
        with tokenize.open(path or "") as file:
            return file.read()
    except (OSError, SyntaxError, UnicodeError):
        return ""


def _import_file(path: Path) -> ModuleType:
    source = read_source(path)
    name = _FILE_MODULE + hashlib.sha256(f"{path}{source}".encode()).hexdigest()[:12]
    if name not in sys.modules:
        if str(path.parent) not in sys.path:  # for the modules beside it
            sys.path.append(str(path.parent))
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            # From the source, not from bytecode, which an edit within the same second leaves stale.
            exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def model_class(name: str) -> type[Model]:
    place, colon, title = name.rpartition(":")
    if not colon:
        if name.endswith(".py"):
            raise InputError(f"name the class as well: --model {name}:ClassName")
        if name not in BUILT_IN:
            raise unknown("model", name, [*BUILT_IN, "file.py:Class", "package.module:Class"])
        return BUILT_IN[name]
    path = source_path(name)
    is_file = place.endswith(".py") or os.sep in place
    module = _importing(place, lambda: _import_file(path) if is_file else importlib.import_module(place))
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Model) and value is not Model
    }
    if title in classes:
        return classes[title]
    if hasattr(module, title):
        raise InputError(f"{title} in {place} is not a subclass of mpi_islands.Model")
    raise unknown(f"model class in {place}:", title, classes)


def load_recipe(model: str | Model | type[Model], parameters: Mapping[str, Any]) -> Recipe:
    """The model that a name, a class or an instance stands for, with these parameters."""
    found = model_class(model) if isinstance(model, str) else model
    if not (isinstance(found, Model) or (isinstance(found, type) and issubclass(found, Model))):
        raise InputError(f"a model must be a name or a subclass of mpi_islands.Model, not {found!r}")
    recipe = Recipe.of(found, parameters)
    for method in "initial", "transition", "log_potential":
        if not provides(recipe.model, method):
            raise InputError(f"the model {type(recipe.model).__name__} has no method {method}")
    return recipe


def load_model(model: str | Model | type[Model], parameters: Mapping[str, Any]) -> Model:
    return load_recipe(model, parameters).model


def origin(kind: type[Model]) -> dict[str, Any]:
    """The name by which `load_model` finds the class again, and its source, if a user's."""
    for name, built_in in BUILT_IN.items():
        if kind is built_in:
            return {"model": name, "source": ""}
    try:
        path = inspect.getsourcefile(kind)
    except (OSError, TypeError):
        path = None
    by_file = path and kind.__module__.startswith((_FILE_MODULE, "__main__"))
    place = Path(path).resolve() if path and by_file else kind.__module__
    return {"model": f"{place}:{kind.__qualname__}", "source": read_source(path)}


def describe(model: Model) -> dict[str, Any]:
    return origin(type(model)) | {"param": parameter_values(model)}
