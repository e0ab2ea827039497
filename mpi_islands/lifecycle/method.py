"""What a kind of job must say of itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, NamedTuple, Self

import numpy as np

from ..analysis.view import Facts, View
from ..data.time.beyond_rows import NO_FORECAST, Future
from ..options.shared import FilterOptions, Options, Own
from ..parallel.world import World
from ..storage.state import Arrays
from .destinations import Resumed
from .setup import Setup, prepare
from .teams import Teams


class Contents(NamedTuple):
    """A method's part of a file."""

    datasets: dict[str, Any]
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Request(Generic[Own]):
    """A new job, as it was asked for. `look_at` opens a result of any kind, given it or its path."""

    world: World
    options: Options[Own]
    look_at: Callable[[Any], View]


class Method(Generic[Own]):
    """Made and driven by every rank alike. A `Job` gives it stops, checkpoints, progress and its file.

    All that it must remember is in `state`. After a resume, `advance` is called from its beginning with
    the stored state, and passes over what is finished. `config` is what the file records of its options.
    """

    unit: ClassVar[str]  # of `progress`
    extendable: ClassVar[tuple[str, ...]] = ()  # the options that `resume` may raise
    takes_new_rows: ClassVar[bool] = False

    @classmethod
    def begin(cls, request: Request[Own]) -> Self:
        """A new job, with its model and data."""
        options = request.options
        future = cls.future(options.own)
        setup = prepare(request.world, options.model, options.data, options.job.quiet, future=future)
        return cls(setup, options, None)

    @classmethod
    def future(cls, own: Own) -> Future:
        """The steps that it takes past the last row."""
        return NO_FORECAST

    def __init__(self, setup: Setup, options: Options[Own], resumed: Resumed | None) -> None:
        """`resumed` is the checkpoint to go on from. Bad options are refused here, before any work."""
        self.setup = setup
        self.world = setup.world
        self.filter_options: FilterOptions = setup.suited(self.world.share(options.filter.seeded()))
        self.seed = self.filter_options.seed or 0
        self.options = replace(options, filter=self.filter_options)
        self.resumed = resumed
        self.stored = resumed.stored if resumed else None
        self.config = self.filter_options.plain() | options.own.plain()
        self.state: Arrays = {}

    def anew(self) -> Self:
        """The same job at its beginning, though it may have been resumed."""
        return type(self)(self.setup, self.options, None)

    def array(self, path: str, shape: tuple[int, ...], fill: Any = np.nan, dtype: Any = float) -> np.ndarray:
        """An array of the state. What the checkpoint holds of it is kept, even if it has since grown."""
        if path not in self.state:
            self.state[path] = np.full(shape, fill, dtype)
            if self.stored is not None and path in self.stored and self.stored[path].size:
                corner: Any = (*map(slice, self.stored[path].shape), ...)
                self.state[path][corner] = self.stored[path]
        return self.state[path]

    def texts(self, path: str, shape: tuple[int, ...]) -> np.ndarray:
        """The same for messages, which are at first empty."""
        return self.array(path, shape, "", object)

    def datasets_of_state(self) -> Arrays:
        """The state without its arrays under `work/`, which only a checkpoint needs."""
        return {path: values for path, values in self.state.items() if not path.startswith("work/")}

    def bytes_needed(self, checkpointed: bool) -> tuple[int, int]:
        """About how large its result and its checkpoint will be."""
        size = sum(array.nbytes for array in self.state.values())
        return size, size

    def advance(self, teams: Teams) -> None:
        """Do all the work that is left, through `teams`."""
        raise NotImplementedError

    def progress(self) -> tuple[float, float]:
        """The work done, and all of it, which is infinite if it cannot be foreseen."""
        raise NotImplementedError

    def news(self) -> str:
        """What it is doing and has found so far, if that is worth a line a minute. Only rank 0's is shown."""
        return ""

    def position(self) -> str:
        """How far it has come, to follow the words "stopped after"."""
        done, total = self.progress()
        return f"{done:.0f} of {total:.0f} {self.unit}"

    def needs_more(self) -> bool:
        """Once it has advanced: whether the user will be told to extend it, and so needs a checkpoint."""
        return False

    def checkpoint(self, teams: Teams) -> Contents:
        return Contents(self.state, {})

    def result(self, teams: Teams) -> Contents:
        return Contents(self.datasets_of_state(), {})

    def partial_result(self, teams: Teams) -> Contents | None:
        """After a failure, what is worth delivering all the same."""
        return None

    def further_facts(self) -> Facts:
        """For the summary that the command prints: what the file does not hold. Rank 0 alone calls it."""
        return {}
