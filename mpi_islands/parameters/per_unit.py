"""Which parameters of a panel each unit has its own value of."""

from collections.abc import Sequence

from ..errors import InputError
from .space import Space


def own_names(space: Space, per_unit: Sequence[str], flag: str) -> tuple[str, ...]:
    """In the order of the space. A vector's name stands for those of its elements that have a law in `flag`."""
    if "unit" in space.names:
        raise InputError(f"a parameter in {flag} cannot be named unit, which a panel's file uses. Rename it")
    own: set[str] = set()
    for name in per_unit:
        elements = set(space.recipe.expand(name, "--per-unit")).intersection(space.names)
        if not elements:
            raise InputError(
                f"--per-unit names {name}, which is not in {flag}. Give it a law there, or give each unit a fixed "
                "value with --unit-table"
            )
        own |= elements
    for shares in space.shares:
        names = [space.names[k] for k in shares.columns]
        if own.intersection(names) and not own.issuperset(names):
            raise InputError(f"{', '.join(names)} sum to 1, so --per-unit must name all of them or none")
    return tuple(name for name in space.names if name in own)


def refuse_without_units(per_unit: Sequence[str]) -> None:
    if per_unit:
        raise InputError(
            f"--per-unit {per_unit[0]} needs a panel: name the column of units with --unit-column"
        )
