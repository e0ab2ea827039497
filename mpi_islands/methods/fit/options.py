"""The options of `fit`."""

from dataclasses import dataclass
from typing import Any

from ...options.declaration import Group, option


@dataclass(frozen=True)
class FitOptions(Group):
    prior: dict[str, Any] = option(None, dict, "a parameter to fit, and its prior", metavar="NAME=DIST(ARGS)")
    per_unit: tuple[str, ...] = option(
        (), str, "a parameter of --prior of which each unit has its own value", many=True, metavar="NAME"
    )
    method: str = option(
        "pmmh", str, "chains, or islands that each have their own parameters", choices=("pmmh", "smc2")
    )
    draws: int = option(
        1000,
        int,
        "pmmh: draws kept from each chain",
        low=4,
        on_resume="lengthen the chains of a fit to so many",
    )
    warmup: int = option(500, int, "pmmh: draws before those, while the proposal adapts")
    chains: int = option(4, int, "pmmh: independent chains", low=1)
