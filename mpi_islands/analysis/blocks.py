"""What is shown of the blocks of coupled units."""

import numpy as np

from ..storage.record import Record
from ..storage.state import Arrays
from .formatting import listed
from .tables import Table
from .view import Facts

APPROXIMATION = (
    "the likelihood is the block filter's approximation, and every ± and interval leaves out its bias"
)


def is_coupled(record: Record) -> bool:
    return "block" in record


def term_datasets(log_likelihoods: np.ndarray, errors: np.ndarray, units: int) -> Arrays:
    """The blocks are on the last axis. A unit has a term only if each is a block."""
    groups = ["blocks", "units"] if log_likelihoods.shape[-1] == units else ["blocks"]
    by_name = {"log_likelihood": log_likelihoods, "log_likelihood_se": errors}
    return {f"{group}/{name}": values for group in groups for name, values in by_name.items()}


def inflation_by_spread(terms: np.ndarray) -> float:
    """The variance of the total over the sum of the blocks', from terms by filter and block. It is at least 1."""
    return max(1.0, terms.sum(axis=1).var() / (terms.var(axis=0).sum() or 1.0))


def likelihoods_by_block(record: Record, log_likelihoods: np.ndarray, errors: np.ndarray) -> Table:
    """With each block's likelihood for an observed row of a unit."""
    blocks = record["units/block"][record["data/unit"]]
    is_observed = ~np.isnan(record["data/observations"]).all(axis=1)
    observed = np.bincount(blocks, is_observed).astype(int)
    with np.errstate(all="ignore"):
        return {
            "block": record["block"],
            "units": np.bincount(record["units/block"]),
            "observed_rows": observed,
            "log_likelihood": log_likelihoods,
            "log_likelihood_se": errors,
            "for_each_row": np.where(observed > 0, log_likelihoods / observed, np.nan),
        }


def coupling_facts(record: Record) -> Facts:
    sizes = np.bincount(record["units/block"])
    return {
        "links": int(record["coupling/weights"].any(axis=1).sum()),
        "weights": record["weight"].tolist(),
        "blocks": len(sizes),
        "block_sizes": [int(sizes.min()), int(sizes.max())],
        "is_approximate": len(sizes) > 1,
    }


def coupling_text(facts: Facts) -> str:
    text = f"{facts['links']:,} links with {listed(facts['weights'])}; "
    if not facts["is_approximate"]:
        return text + "all units in one block, so the filter is exact"
    sizes = " to ".join(dict.fromkeys(f"{size:,}" for size in facts["block_sizes"]))
    return text + f"{facts['blocks']:,} blocks of {sizes} unit(s), so {APPROXIMATION}"


def partition(record: Record) -> list[int]:
    """Each unit's block, or nothing where the likelihood is exact."""
    if not is_coupled(record) or len(record["block"]) == 1:
        return []
    return record["units/block"].tolist()
