"""Tables with a row for each set of parameter values, and its log-likelihood."""

import numpy as np

from ..storage.record import Record
from .tables import Row, Table, unused_name

SCORES = "log_likelihood", "log_likelihood_se"


def parameters(record: Record) -> list[str]:
    return record["parameter"].tolist()


def numbered(label: str, table: Table) -> Table:
    return {unused_name(label, table): np.arange(len(table["log_likelihood"]))} | table


def highest(table: Table, count: int) -> Table:
    order = np.argsort(-table["log_likelihood"], kind="stable")[:count]
    return {name: values[order] for name, values in table.items()}


def readable(rows: list[Row]) -> list[Row]:
    return [row | {"log_likelihood": f"{row['log_likelihood']:.2f}"} for row in rows]
