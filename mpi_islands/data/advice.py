"""Advice that has been tried: a message names options only if the file reads soundly with them."""

import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

from ..errors import InputError
from ..options.declaration import flag
from ..options.shared import DataOptions

# Each trial may read the file again.
_MOST_TRIALS = 24
_LONGEST_CHAIN = 8
_CHOICES = {"where", "column", "table", "sheet"}
_ADDING = {"where", "missing"}


class Remedy(NamedTuple):
    """Other values of options, each of which may settle a doubt. In the `sentence`, {} stands for their flags.

    The message shows the first of the `changes` that work, and at most `most` of them.
    """

    sentence: str
    changes: Sequence[Mapping[str, Any]]
    most: int = 1


class Doubt(NamedTuple):
    """A warning that the series may not be the one that the user means."""

    cause: str
    remedies: Sequence[Remedy] = ()


class Refusal(InputError):
    """Its message is only the cause, until `Adviser` has tried the remedies."""

    def __init__(self, cause: str, *remedies: Remedy) -> None:
        super().__init__(cause)
        self.remedies = remedies


def each(name: str, values: Any) -> list[dict[str, Any]]:
    """The changes that give one option each of these values."""
    return [{name: value} for value in values]


def _changed(options: DataOptions, change: Mapping[str, Any]) -> DataOptions:
    """Conditions and marks add to those that were given."""
    values = dict(change)
    if "where" in change:
        values["where"] = options.where | change["where"]
    if "missing" in change:
        values["missing"] = (*options.missing, change["missing"])
    return replace(options, **values)


def _flag_words(name: str, value: Any) -> Iterator[str]:
    if value is True:
        yield flag(name)
    elif isinstance(value, dict):
        for column, wanted in value.items():
            yield from _flag_words(name, f"{column}={wanted}")
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _flag_words(name, item)
    else:
        text = shlex.quote(str(value))
        yield f"{flag(name)}={text}" if str(value).startswith("-") else f"{flag(name)} {text}"


def _flags(changes: Sequence[Mapping[str, Any]]) -> str:
    """As they are typed in a shell. A further change that is no mere choice waits for its own message."""
    shown = [changes[0], *takewhile(lambda change: change.keys() <= _CHOICES, changes[1:])]
    return " ".join(word for change in shown for item in change.items() for word in _flag_words(*item))


class Adviser:
    """`trial` reads the file with other options. It raises InputError, or returns the doubts that are left."""

    def __init__(self, options: DataOptions, trial: Callable[[DataOptions], Sequence[Doubt]]) -> None:
        self._options = options
        self._trial = trial
        self._trials_left = _MOST_TRIALS
        self._obstacle = ""

    def _chain(self, options: DataOptions, change: Mapping[str, Any], room: int) -> list | None:
        """This change and those that it calls for in turn, if together they give a sound series."""
        if not room or not self._trials_left:
            return None
        self._trials_left -= 1
        options = _changed(options, change)
        try:
            doubts = self._trial(options)
        except InputError as error:
            doubts = [Doubt(str(error), getattr(error, "remedies", ()))]
        if not doubts:
            return [change]
        for remedy in doubts[0].remedies:
            for further in remedy.changes:
                if (further.keys() & change.keys()) - _ADDING:  # it would take this one back
                    continue
                if rest := self._chain(options, further, room - 1):
                    return [change, *rest]
        self._obstacle = self._obstacle or doubts[0].cause
        return None

    def message(self, cause: str, remedies: Sequence[Remedy]) -> str:
        """The cause, with the remedies that work, or else with what stands in their way."""
        sentences = []
        self._obstacle = ""
        for remedy in remedies:
            working: list[str] = []
            for change in remedy.changes:
                if len(working) < remedy.most and (
                    chain := self._chain(self._options, change, _LONGEST_CHAIN)
                ):
                    working.append(_flags(chain))
            if working:
                sentences.append(remedy.sentence.format(", or ".join(working)))
        if not sentences and self._obstacle and self._obstacle != cause:
            sentences.append(f"No option alone settles this, since the next fault is: {self._obstacle}")
        return ". ".join([cause, *sentences])

    def error(self, refusal: Refusal) -> InputError:
        return InputError(self.message(str(refusal), refusal.remedies))

    def warnings(self, doubts: Sequence[Doubt]) -> list[str]:
        return [self.message(*doubt) for doubt in doubts]
