"""Likelihoods can be compared only where they are of the same observations."""

from collections.abc import Mapping

import numpy as np

from ..storage.record import Record
from .blocks import partition


def with_the_same_data(records: Mapping[str, Record]) -> tuple[dict[str, Record], list[str]]:
    """Those with the observations of the first, and a note for each of the others."""
    first = next(iter(records), "")
    kept = {}
    notes = []
    for name, record in records.items():
        if np.array_equal(record["data/observations"], records[first]["data/observations"], equal_nan=True):
            kept[name] = record
        else:
            notes.append(f"{name} is left out: its observations are not those of {first}")
    for name in [name for name, record in kept.items() if partition(record) != partition(records[first])]:
        notes.append(
            f"{name} has other blocks than {first}, and so another bias in its likelihood. That may decide the "
            "comparison, unless the model without blocks has independent units"
        )
    return kept, notes
