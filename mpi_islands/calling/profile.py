"""Where a model's time goes: by method, and by line of its own code, with the faster form of what is slow."""

import ast
import inspect
import linecache
import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable
from time import perf_counter
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from .. import vector
from ..draws.generator import BlockGenerator
from ..varying.places import is_users
from .calls import Calls
from .problem import Problem

_ISLANDS = np.arange(40)
_SIZE = 100
_MOST_STEPS = 20
_MOST_SECONDS = 2.0
_WORTH_A_WORD = 0.05
_ELEMENTARY = {f"{module}.{name}": name for module in ("np", "numpy") for name in vector.__all__}

Place = tuple[str, int]  # a file and a line


class Line(NamedTuple):
    place: str
    share: float
    code: str
    advice: str


class Profile(NamedTuple):
    nanoseconds: dict[str, float]  # by method, for one particle and one step
    lines: list[Line]  # the slowest first


class _LineClock:
    """Charges time to the innermost line of the model's own files, and notes the slow calls made from it."""

    def __init__(self, files: set[str]) -> None:
        self.seconds: dict[Place, float] = defaultdict(float)
        self.advice: dict[Place, str] = {}
        self.arrays: dict[Place, set[str]] = {}  # the local names of arrays of particles, as a line first ran
        self._files = files
        self._stack = list[Place]()
        self._since = 0.0

    def __call__(self, frame: FrameType, event: str, argument: Any) -> Any:
        code = frame.f_code
        if code.co_filename not in self._files:
            if self._stack and (advice := _slow_call(frame)):
                self.advice[self._stack[-1]] = advice
            return None
        if self._stack:
            self.seconds[self._stack[-1]] += perf_counter() - self._since
        if event != "call":
            self._stack.pop()
        if event != "return":
            place = code.co_filename, frame.f_lineno
            self._stack.append(place)
            if place not in self.arrays:
                self.arrays[place] = {name for name, value in frame.f_locals.items() if _has_particles(value)}
        self._since = perf_counter()
        return self


def _has_particles(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_particles, value[:10]))
    is_rng = isinstance(value, BlockGenerator | np.random.Generator)
    return is_rng or (isinstance(value, np.ndarray) and value.size >= _SIZE)


def _elementary_function(node: ast.AST) -> str | None:
    """The name in `vector` of what a piece of code calls. NumPy has quick ways for squares and square roots."""
    if isinstance(node, ast.Call):
        return _ELEMENTARY.get(ast.unparse(node.func))
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        return None if ast.unparse(node.right) in ("2", "2.0", "0.5") else "power"
    return None


def _function_of_particles(place: Place, arrays: set[str]) -> str | None:
    """One that the line applies to any of these arrays. For a single number, NumPy's is the faster."""
    try:
        tree = ast.parse("".join(linecache.getlines(place[0])))
    except SyntaxError:
        return None
    for node in ast.walk(tree):
        if getattr(node, "lineno", None) == place[1] and (name := _elementary_function(node)):
            used = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
            if used & arrays:
                return name
    return None


def _slow_call(frame: FrameType) -> str | None:
    code = frame.f_code
    if code is BlockGenerator._by_island.__code__:
        name = frame.f_locals["name"]
        return f"rng.{name} is drawn island by island. Build it from compiled draws, or use large islands"
    if f"scipy{os.sep}stats" in code.co_filename and code.co_name in (
        "logpdf",
        "logpmf",
        "pdf",
        "pmf",
        "cdf",
    ):
        return "SciPy's distributions are slow. mpi_islands.densities has the usual ones"
    return None


def _best_time(action: Callable[[], Any]) -> float:
    times = []
    for _ in range(6):
        started = perf_counter()
        action()
        times.append(perf_counter() - started)
    return min(times)


def _faster_form(code: str, name: str | None) -> str:
    if re.search(r"\b(gammaln|loggamma|betaln|erfc?|ndtr)\(", code):
        return "mpi_islands.densities has the usual densities, and is faster"
    if name is None:
        return ""
    x = np.linspace(0.1, 3, _SIZE * len(_ISLANDS))
    arguments = (x, 0.9) if name == "power" else (x,)
    by_numpy = _best_time(lambda: getattr(np, name)(*arguments))
    by_ours = _best_time(lambda: getattr(vector, name)(*arguments))
    ratio = by_numpy / by_ours
    if ratio > 1.2:
        return f"mpi_islands.vector.{name} is {ratio:.1f} times as fast as NumPy's here"
    return f"mpi_islands.vector.{name} gains little here, but much on processors without AVX-512"


def _filter(problem: Problem, steps: int) -> tuple[dict[str, float], int]:
    """A plain filter, since the cost of a draw depends on the states. Returns seconds by method, and its steps."""
    timeline = problem.timeline
    calls = Calls(problem.model, 1, _SIZE, problem.layout)
    seconds: dict[str, float] = defaultdict(float)

    def timed(method: str, action: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
        started = perf_counter()
        result = action(*arguments)
        seconds[method] += perf_counter() - started
        return result

    x = calls.initial(_ISLANDS, timeline)
    random = np.random.default_rng(0)
    weighed = timeline.weighed()
    for index in range(1, steps + 1):
        step = timeline.step(index)
        x = timed("transition", calls.transition, x, step, _ISLANDS)
        if problem.layout.observables:
            timed("observables", calls.features, x, step)
        if index < len(timeline) and weighed[index]:
            logs = timed("log_potential", calls.log_potential, x, step)
            if np.isfinite(logs.max()):
                weights = np.exp(logs - logs.max())
                x = x[random.choice(len(x), len(x), p=weights / weights.sum())]
        if sum(seconds.values()) > _MOST_SECONDS:
            break
    return seconds, index


def profile(problem: Problem) -> Profile:
    """Call it once the model has run, so that nothing is left to compile."""
    seconds, steps = _filter(problem, min(len(problem.timeline), _MOST_STEPS))
    methods = (member for kind in type(problem.model).__mro__ for member in vars(kind).values())
    files = {member.__code__.co_filename for member in methods if inspect.isfunction(member)}
    clock = _LineClock(set(filter(is_users, files)))
    earlier = sys.gettrace()
    sys.settrace(clock)
    try:
        _filter(problem, steps)
    finally:
        sys.settrace(earlier)
    lines = []
    total = sum(clock.seconds.values())
    for (path, number), spent in sorted(clock.seconds.items(), key=lambda item: -item[1]):
        code = linecache.getline(path, number).strip()
        if spent >= _WORTH_A_WORD * total:
            function = _function_of_particles((path, number), clock.arrays[path, number])
            advice = clock.advice.get((path, number)) or _faster_form(code, function)
            lines.append(Line(f"{os.path.basename(path)}:{number}", spent / total, code, advice))
    work = steps * _SIZE * len(_ISLANDS)
    return Profile({method: 1e9 * spent / work for method, spent in seconds.items()}, lines)
