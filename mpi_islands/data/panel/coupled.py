"""What a coupled panel has beyond its rows: one set of times, the links, and the blocks."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...models.coupling import Coupling
from ...options.shared import DataOptions
from ..cells import is_missing
from ..covariates import with_its_own_options
from ..layout.reshaping import listed, texts
from ..series import Series
from ..table import Table
from .links import as_table_source, read_links
from .names import loosely
from .panel import Panel

EACH = "each"
ALL = "all"


def column_of_blocks(options: DataOptions) -> str | None:
    """That of the table of units, if --blocks names one."""
    return None if options.blocks in (None, EACH, ALL) else options.blocks


def check_options(options: DataOptions) -> None:
    if options.blocks is not None and options.coupling is None:
        raise InputError(
            "the units are coupled, by --blocks or as in the result of --from, but have no weights. Give --coupling"
        )
    if options.coupling is not None and options.unit_column is None:
        raise InputError("--coupling needs a panel: name the column of units with --unit-column")
    if options.coupling is not None and options.drop_missing:
        raise InputError(
            "--drop-missing cannot go with --coupling: it would put the units out of step. Leave it out; a row "
            "without a value does no harm"
        )
    if column_of_blocks(options) and options.unit_table is None:
        raise InputError(
            f"--blocks takes each, all, or a column of --unit-table. There is no such table for {options.blocks!r}"
        )


def find_blocks(table: Table, name: str) -> list[int]:
    try:
        return table.find(name)[:1]
    except InputError as error:
        raise InputError(f"--blocks takes each, all, or a column of --unit-table: {error}") from None


def block_labels(panel: Panel, table: Table, column: int) -> list[str]:
    """From a table with a row for each unit."""
    labels = texts(table.columns[column]).tolist()
    for row, label in enumerate(labels):
        if not label or (is_missing(label) and label != "NA"):  # which may be North America
            raise table.fault(row, column, f"the unit {panel.names[row]!r} has no block")
    first_spelt: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (other := first_spelt.setdefault(loosely(label), label)) != label:
            table.notices.append(f"{other!r} and {label!r} are taken as two blocks, though they may be one")
    return labels


def in_blocks(coupling: Coupling, panel: Panel, blocks: str | None, labels: list[str]) -> Coupling:
    """`labels` has each unit's block, unless `blocks` is one of the two words."""
    if blocks == ALL:
        labels = [ALL] * len(panel)
    elif blocks in (None, EACH):
        labels = list(panel.names)
    numbers: dict[str, int] = {}
    block_of = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
    return replace(coupling, blocks=tuple(numbers), block_of=block_of)


def _moment(series: Series, row: int) -> str:
    return str(series.dates[row]) if series.dates is not None else f"{series.timeline().times[row]:.15g}"


def _lacked_row(one: Series, other: Series) -> int | None:
    """The first row of `one` at whose time or date the `other` has none."""
    is_lacked = ~np.isin(one.timeline().times, other.timeline().times)
    if one.dates is not None and other.dates is not None:
        if not np.array_equal(one.dates, other.dates):  # times may count from each one's first date
            is_lacked = ~np.isin(one.dates, other.dates)
        if not is_lacked.any() and len(one.dates) == len(other.dates):
            is_lacked = one.dates != other.dates
    return int(is_lacked.argmax()) if is_lacked.any() else None


def require_the_same_times(panel: Panel) -> None:
    mend = "Coupled units must share their times. Give every unit every row, with an empty value where it has none"
    for unit in range(1, len(panel)):
        for one, other in (unit, 0), (0, unit):
            series = panel.series[one]
            if (row := _lacked_row(series, panel.series[other])) is not None:
                raise InputError(
                    f"the unit {panel.names[one]!r} has a row at {_moment(series, row)} (line {series.lines[row]} "
                    f"of {series.source}), and {panel.names[other]!r} has none there. {mend}"
                )
        first, own = panel.series[0], panel.series[unit]
        both = f"the units {panel.names[0]!r} and {panel.names[unit]!r}"
        if len(own.lines) != len(first.lines):
            raise InputError(f"{both} have {len(first.lines):,} and {len(own.lines):,} rows. {mend}")
        if own.start != first.start:
            raise InputError(
                f"{both} start at {first.start} and {own.start}. Coupled units must start together"
            )


def with_coupling(panel: Panel, labels: list[str], options: DataOptions) -> Panel:
    """`labels` are the units' blocks, if the table of units has them."""
    require_the_same_times(panel)
    links = with_its_own_options(partial(read_links, panel.names), as_table_source(options.coupling), options)
    is_linked = np.zeros(len(panel), bool)
    is_weighed = links.weights.any(axis=1)
    is_linked[np.append(links.sources[is_weighed], links.targets[is_weighed])] = True
    if not is_linked.all():
        names = listed(np.array(panel.names)[~is_linked], 5)
        links.table.remarks.append(f"{np.sum(~is_linked):,} unit(s) have no link: {names}")
    coupling = Coupling(links.names, links.sources, links.targets, links.weights, (), np.empty(0, int))
    return panel.with_messages(links.table).coupled_by(in_blocks(coupling, panel, options.blocks, labels))
