"""The selection rules that a block filter can take, and what its user is told of the approximation."""

from dataclasses import replace

from ..analysis.blocks import APPROXIMATION
from ..errors import InputError
from ..models.coupling import Coupling
from ..options.shared import FilterOptions
from ..parallel.world import agreed
from .setup import Setup

_EVERY_ROW = {"across": "bootstrap", "within": "bootstrap"}


def suited(setup: Setup, coupling: Coupling, options: FilterOptions) -> FilterOptions:
    """A unit sees its neighbours' particles but not their weights, so several blocks must not carry any on."""
    if "epsilon-bound" in (options.across, options.within):
        raise agreed(
            InputError("epsilon-bound cannot go with --coupling: the model bounds one unit's potential")
        )
    if options.across_every > 1:
        raise agreed(
            InputError(
                "--across-every cannot go with --coupling: a block sees the others' islands without their weights, "
                "so they must be selected at every row"
            )
        )
    if len(coupling.blocks) == 1:
        return options
    setup.tell(f"with {len(coupling.blocks):,} blocks, {APPROXIMATION}. To judge that, try larger --blocks")
    options = options.with_defaults(_EVERY_ROW)
    if options.within == "ess":
        setup.warn(
            "--within ess is replaced by bootstrap: particles that keep their weights would mislead the other blocks"
        )
        options = replace(options, within="bootstrap")
    if options.across in ("ess", "independent") and options.islands > 1:
        setup.warn(
            f"under --across {options.across}, a block sees the others' islands without their weights. That adds a "
            "bias, which shrinks only with --island-size. The default, bootstrap, has none"
        )
    return options
