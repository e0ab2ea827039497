"""The options of `run`."""

from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...options.declaration import Group, Time, option


@dataclass(frozen=True)
class RunOptions(Group):
    replicates: int = option(1, int, "independent runs on the same data", low=1)
    quantiles: tuple[float, ...] = option(
        (),
        float,
        "levels to estimate, such as 0.05 0.95",
        many=True,
        in_a_row=True,
        high=1,
        excludes_ends=True,
    )
    forecast: int = option(0, int, "steps to forecast past the last row", metavar="H", high=10**7)
    forecast_times: tuple[str, ...] = option(
        (), Time, "the times or dates to forecast, instead", many=True, in_a_row=True, metavar="T"
    )
    smooth_lag: int = option(0, int, "estimate each state given so many later rows as well", metavar="L")
    trajectories: int = option(0, int, "draws of the whole path, given all rows", metavar="K")
    checks: bool = option(False, bool, "compare each observation with its one-step prediction")
    save_particles: bool = option(False, bool, "keep the weighted particles of the last step")
    from_: Any = option(
        None,
        object,
        "take the model, the data and the parameters from this result of `maximize` or `fit`. After a fit the "
        "islands are independent, and by default 500 of 500 particles",
        metavar="FILE",
        python_type="Result | str | PathLike[str]",
        names_a_file=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.forecast_times:
            if self.forecast not in (0, len(self.forecast_times)):
                raise InputError("give either --forecast or --forecast-times")
            object.__setattr__(self, "forecast", len(self.forecast_times))
