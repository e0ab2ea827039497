"""What `--profile` asks for."""

from collections.abc import Collection

from ...errors import InputError
from ...parameters.elements import expanded
from ...parameters.grids import Range
from ...parameters.space import Space
from .options import MaximizeOptions


def _ranges(options: MaximizeOptions) -> dict[str, Range | None]:
    return {
        name: None if given is None else Range.read("--profile", name, given)
        for name, given in options.profile.items()
    }


def middles(options: MaximizeOptions) -> dict[str, float]:
    """Of the ranges that are given."""
    return {name: (axis.low + axis.high) / 2 for name, axis in _ranges(options).items() if axis}


def checked_profiles(space: Space, options: MaximizeOptions, has_finish: bool) -> dict[str, Range | None]:
    """By single number, with None for a profile that chooses its values. A vector's name stands for each element."""
    profiles = expanded(space.recipe, _ranges(options), "--profile")
    shares = {space.names[k] for shares in space.shares for k in shares.columns}
    for name, axis in profiles.items():
        if axis and axis.points < 3:
            raise InputError("--profile needs at least 3 values")
        if not axis and name not in space.names:
            raise InputError(
                f"--profile can choose values only for a parameter in --search. Add {name} there, or give "
                f"{name}=LOW:HIGH:COUNT"
            )
        if not has_finish and (not axis or name in shares):
            cause = "is a share of a dirichlet law" if axis else "has no values"
            raise InputError(f"--profile {name} {cause}, and so needs the finish: give --rounds above 0")
        if axis and name in shares and not (axis.low > 0 and axis.high < 1):
            raise InputError(f"{name} is a share, so the values of its profile must be between 0 and 1")
    return profiles


def refuse_own_profiles(profiles: Collection[str], own: Collection[str], hint: str = "") -> None:
    if asked := [name for name in profiles if name in own]:
        raise InputError(f"--profile takes a shared parameter, and each unit has its own {asked[0]}{hint}")
