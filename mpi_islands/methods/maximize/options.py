"""The options of `maximize`."""

from dataclasses import dataclass
from typing import Any

from ...options.declaration import Group, Option, option

_STEP_SIZE = Option("step_size", float, "one parameter's")


@dataclass(frozen=True)
class MaximizeOptions(Group):
    search: dict[str, Any] = option(
        None, dict, "a parameter to estimate, and the law of its starts", metavar="NAME=DIST(ARGS)"
    )
    per_unit: tuple[str, ...] = option(
        (), str, "a parameter of --search of which each unit has its own value", many=True, metavar="NAME"
    )
    starts: int = option(8, int, "independent searches", low=1)
    iterations: int | None = option(
        None,
        int,
        "passes over the data in each search (default: until it slows or falls behind, and at most 100)",
        low=1,
        on_resume="lengthen the searches of `maximize` to so many",
    )
    rounds: int | None = option(
        None,
        int,
        "the most rounds of the finish, or 0 for none (default: until little is left to gain)",
        on_resume="let the finish of `maximize` take so many",
    )
    initial_value: tuple[str, ...] = option(
        (), str, "a parameter that acts only through `initial`", many=True, metavar="NAME"
    )
    profile: dict[str, Any] = option(
        None,
        dict,
        "also maximise with this parameter held at some values, which it chooses unless they are given",
        metavar="NAME[=LOW:HIGH:COUNT]",
        takes_bare_names=True,
        python_type="str | Iterable[str] | Mapping[str, Any]",
    )
    step_size: dict[str, float] = option(
        None, dict, "a parameter's first step, on the log or logit scale", metavar="NAME=SD"
    )
    cooling: float | None = option(
        None,
        float,
        "what is left of the steps after 50 passes (default: adaptive)",
        high=1,
        excludes_ends=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = {name: _STEP_SIZE.number(f"--step-size {name}", sd) for name, sd in self.step_size.items()}
        object.__setattr__(self, "step_size", sizes)
