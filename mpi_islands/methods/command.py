"""All that a method's folder tells the rest of the package. Making one imports neither MPI nor the compiler."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..analysis.view import Comparison, View
from ..options.config import CONFIG
from ..options.declaration import Group, Option, Section
from ..options.shared import DataOptions, FilterOptions, JobOptions, ModelOptions, Options
from ..options.usage import COMM, Usage
from ..storage.record import Record
from ..storage.schema import Schema

if TYPE_CHECKING:
    from ..lifecycle.method import Method

_SHARED = (
    ModelOptions.section(),
    DataOptions.section(),
    FilterOptions.section(),
    Section(JobOptions.title, (*JobOptions.section().options, CONFIG)),
)


@dataclass(frozen=True, kw_only=True)
class Command:
    """The folder's `command.py` has one, named COMMAND. Its name is the kind of its schema."""

    purpose: str
    example: str
    details: str = ""
    holds: str = "the job's datasets"  # what the result holds, for the docstring
    options: type[Group] = Group  # its own
    schema: Schema
    view: Callable[[Record], View]
    method: Callable[[Any], type[Method]]  # imports the class that does the work, given its own options
    for_panels: Callable[[], type[Method]] | None = None  # imports the class that does it for a panel
    for_coupled: Callable[[], type[Method]] | None = None  # and for coupled units
    # Completes its options of data, perhaps from a result, which it opens with the function that it is given.
    data: Callable[[Options, Callable[[Any], View]], DataOptions] | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)  # of shared options, where they differ
    chosen_by_method: Mapping[str, str] = field(default_factory=dict)  # defaults that take words to say
    shared: tuple[Section, ...] = _SHARED
    compare: Callable[[Mapping[str, Record]], Comparison] | None = None  # is given all files of a `show`

    @property
    def name(self) -> str:
        return self.schema.kind

    def method_for(self, own: Group, data: DataOptions) -> type[Method]:
        if data.is_coupled and self.for_coupled:
            return self.for_coupled()
        if data.is_panel and not data.is_coupled and self.for_panels:
            return self.for_panels()
        data.require_one_series(self.name)
        return self.method(own)

    def _with_its_default(self, option: Option) -> Option:
        if option.name in self.chosen_by_method:
            text = f"{option.help} (default: {self.chosen_by_method[option.name]})"
            return replace(option, default=None, help=text)
        return replace(option, default=self.defaults.get(option.name, option.default))

    def usage(self) -> Usage:
        own = self.options.declared().values()
        sections = [Section(f"options of {self.name}", tuple(o for o in own if not o.required))]
        for title, options in self.shared:
            sections.append(Section(title, tuple(map(self._with_its_default, options))))
        return Usage(
            self.name,
            self.purpose,
            self.example,
            tuple(sections),
            arguments=tuple(option for option in own if option.required),
            details=self.details,
            returns=("Result", self.holds),
            python_only=(COMM,),
        )

    def parse(self, given: Mapping[str, Any]) -> Options:
        return Options(
            ModelOptions.pick(given),
            DataOptions.pick(given),
            FilterOptions.pick(given, self.defaults),
            JobOptions.pick(given),
            self.options.pick(given),
        )
