"""The commands that examine a model, on one process."""

import json
from typing import Any

from ..analysis.formatting import aligned
from ..analysis.summary import as_json
from ..api import examining, simulating
from ..models.fields import default_of, parameter_fields
from ..models.loading import BUILT_IN
from ..storage.paths import fresh_name

_ADVICE = {
    "interacting": "let the islands interact (--across ess): the bias of independent islands would cost more\n"
    "than the variance that interaction adds.",
    "independent": "independent islands (--across independent) beat the double bootstrap here, as their bias is\n"
    "small. --across ess does about as well, since it seldom resamples islands this large.",
}


def models(options: dict[str, Any]) -> None:
    for name, model in BUILT_IN.items():
        parameters = " ".join(f"{key}={default_of(field)}" for key, field in parameter_fields(model).items())
        print(f"{name}\n    {model.__doc__}\n    {parameters}")
    print("\nYour own: --model file.py:Class or --model package.module:Class")


def check(options: dict[str, Any]) -> None:
    examining.check(options)


def simulate(options: dict[str, Any]) -> None:
    path = options.pop("output", None) or fresh_name("simulated", ".csv")
    table = simulating.simulate(options | {"output": path})
    print(f"{len(table['step'])} steps written to {path}")


def _theory_text(found: dict[str, Any]) -> str:
    crossover = f"N1 < N2·B²/Ṽ = {found['crossover_island_size']:.4g}"
    rows = [{"islands": name, **found[name]} for name in ("independent", "interacting")]
    lines = [
        f"log-likelihood        {found['log_likelihood']:.4f}",
        f"last predictive mean  {found['predictive_mean']:.6g} (sd {found['predictive_var'] ** 0.5:.4g})",
        "constants             B = {B:.4f}, V = {V:.4f}, B̃ = {B_tilde:.4f}, Ṽ = {V_tilde:.4f}".format(
            **found
        ),
        f"\nError of that mean with N2 = {found['islands']} islands of N1 = {found['island_size']} particles:",
        *aligned(rows),
        f"\nCrossover: the double bootstrap wins where {crossover}.",
        f"Recommendation: {_ADVICE[found['recommendation']]}",
        examining.LIMITS,
    ]
    return "\n".join(lines)


def theory(options: dict[str, Any]) -> None:
    wants_json = options.pop("json", False)
    found = examining.theory(options)
    print(json.dumps(as_json(found), indent=2) if wants_json else _theory_text(found))
