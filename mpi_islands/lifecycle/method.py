"""What a kind of job must say of itself."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..options import FilterOptions, Group
from ..parallel.world import World
from ..storage.result import Result
from ..storage.state import Arrays
from .setup import Setup, prepare
from .teams import Teams

# The option, kept in the configuration, that holds the note on why the model is given single numbers.
SINGLE_NUMBERS = "single_numbers"


class Contents(NamedTuple):
    """A method's part of a file."""

    datasets: dict[str, Any]
    attrs: dict[str, Any]


class Method:
    """Made and driven by every rank alike. A `Job` gives it stops, checkpoints, progress and its file.

    All that it must remember is in `state`. After a resume, `advance` is called from its beginning with
    the stored state, and passes over what is finished.
    """

    kind: ClassVar[str]  # the command, and the kind of its file
    groups: ClassVar[tuple[type[Group], ...]] = ()  # its own options
    unit: ClassVar[str]  # of `progress`
    extendable: ClassVar[str | None] = None  # the option that `resume` may raise
    takes_new_rows: ClassVar[bool] = False
    saves_in_result: ClassVar[bool] = False  # its result file is its checkpoint too

    @classmethod
    def prepare(cls, world: World, options: Mapping[str, Any]) -> tuple[Setup, Mapping[str, Any]]:
        """The model and data of a new job, and the options to make the method with."""
        return prepare(world, options), options

    def __init__(self, setup: Setup, options: Mapping[str, Any], stored: Result | None) -> None:
        """`stored` is the checkpoint to go on from. Bad options are refused here, before any work."""
        self.setup, self.world, self.options, self.stored = setup, setup.world, options, stored
        self.filter_options: FilterOptions = self.world.share(FilterOptions.pick(options).seeded())
        self.seed = self.filter_options.seed or 0
        self.config = self.filter_options.plain()
        for group in self.groups:
            self.config |= group.pick(options).plain()
        self.state: Arrays = {}

    def first_options(self) -> dict[str, Any]:
        """The options that make this job again from its beginning, though it may have been resumed."""
        return {**self.options, "seed": self.seed}

    def array(self, path: str, shape: tuple[int, ...], fill: Any = np.nan, dtype: Any = float) -> np.ndarray:
        """An array of the state. What the checkpoint holds of it is kept, even if it has since grown."""
        if path not in self.state:
            array = self.state[path] = np.full(shape, fill, dtype)
            if self.stored is not None and path in self.stored and self.stored[path].size:
                corner: Any = (*map(slice, self.stored[path].shape), ...)
                array[corner] = self.stored[path]
        return self.state[path]

    def texts(self, path: str, shape: tuple[int, ...]) -> np.ndarray:
        """The same for messages, which are at first empty."""
        return self.array(path, shape, "", object)

    def bytes_needed(self, checkpointed: bool) -> tuple[int, int]:
        """About how large its result and its checkpoint will be."""
        size = sum(array.nbytes for array in self.state.values())
        return size, size

    def advance(self, teams: Teams) -> None:
        """Do all the work that is left, through `teams`."""
        raise NotImplementedError

    def progress(self) -> tuple[float, float]:
        """The work done, and all of it."""
        raise NotImplementedError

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
        raise NotImplementedError

    def partial_result(self, teams: Teams) -> Contents | None:
        """After a failure, what is worth delivering all the same."""
        return None
