"""What a study's file holds."""

from ...storage.schema import Schema

AXES = "island_size", "islands", "across", "within"  # of the grid
BY_RUN = (
    "estimates/predictive_mean",
    "estimates/filtered_mean",
    "estimates/log_likelihood",
    "interactions/count",
    "performance/seconds",
)
_CELL = " ".join(AXES)
SCHEMA = Schema(
    "study",
    {
        "estimates/*_mean": f"{_CELL} replicate state",
        "estimates/log_likelihood": f"{_CELL} replicate",
        "interactions/count": f"{_CELL} replicate",
        "performance/seconds": f"{_CELL} replicate",
        "cells/done": f"{_CELL} replicate",
        "cells/seed": _CELL,
        "exact/predictive_mean": "state",
        "exact/*": "",
    },
    required=("estimates/predictive_mean", "cells/done"),
    log_likelihoods=("estimates/log_likelihood",),
    is_own_checkpoint=True,
)
