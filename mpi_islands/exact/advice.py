"""What the asymptotic constants predict at given sizes."""

from collections.abc import Mapping
from typing import Any


def predicted(constants: Mapping[str, Any], across: str, island_size: int, islands: int) -> dict[str, float]:
    """Bias, variance and mean squared error for `independent`, or else for the double bootstrap."""
    particles = island_size * islands
    if across == "independent":
        bias = constants["B"] / island_size
        variance = constants["V"] / particles
    else:
        bias = (constants["B"] + constants["B_tilde"]) / particles
        variance = (constants["V"] + constants["V_tilde"]) / particles
    return {"bias": float(bias), "variance": float(variance), "mse": float(bias**2 + variance)}


def advise(constants: Mapping[str, float], island_size: int, islands: int) -> dict[str, Any]:
    # Without a potential, or with one that says nothing, both are zero up to rounding.
    crossover = islands * constants["B"] ** 2 / constants["V_tilde"] if constants["V_tilde"] > 1e-20 else 0.0
    interact = island_size < crossover
    return {
        "island_size": island_size,
        "islands": islands,
        "independent": predicted(constants, "independent", island_size, islands),
        "interacting": predicted(constants, "bootstrap", island_size, islands),
        "crossover_island_size": crossover,
        "recommendation": "interacting" if interact else "independent",
    }
