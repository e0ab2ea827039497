"""Which column is observed, where --column does not say."""

import numpy as np

from .advice import Refusal, Remedy, each
from .cells import is_missing, is_number
from .labels import names_units
from .layout.reshaping import texts
from .table import Table, sample
from .time.assembled import named_parts
from .time.columns import TIME_WORDS, holds, holds_dates, rough_numbers, timely_columns, words_of


def _only_grows(table: Table, column: int) -> bool:
    """As a time or a running total does."""
    return bool((np.diff(rough_numbers(table, column)) >= 0).all())


def _without_numbers(table: Table, free: list[int]) -> list[int]:
    """A column that is all missing, or the one left, whose fault is worth showing."""
    texts_only = [k for k in free if not isinstance(table.columns[k], np.ndarray)]
    if empty := [k for k in texts_only if table.names[k] and all(map(is_missing, table.columns[k]))]:
        return empty
    # Counts that grow evenly look like a time.
    doubtful = [
        k
        for k in timely_columns(table)
        if holds(table.columns[k], "numbers")
        and k not in named_parts(table).values()
        and not TIME_WORDS & set(words_of(table, k))
    ]
    is_dated = any(holds_dates(table, k) for k in range(len(table.names)) if k not in doubtful)
    if is_dated and len(doubtful) == 1 and table.names[doubtful[0]] and len(free) != 1:
        is_row_number = (abs(np.diff(rough_numbers(table, doubtful[0]))) == 1).all()
        if not is_row_number:
            return doubtful
    if len(free) == 1 and not (doubtful and len(set(texts(table.columns[free[0]]))) == 1):
        return free
    raise Refusal(
        f"{table.source} has no column of numbers other than times: {table.listing(list(range(len(table.names))))}",
        Remedy(
            "If one of them is observed, name it, as with {}",
            each("column", map(table.handle, doubtful[::-1])),
        ),
    )


def guess_observed(table: Table, free: list[int], expected: int | None) -> list[int]:
    """The only candidates for the observations. `expected` is None if any number of them will do."""
    candidates = [column for column in free if holds(table.columns[column], "numbers")]
    candidates = candidates or _without_numbers(table, free)
    if len(candidates) == len(free) == 1:
        return candidates
    varying = [k for k in candidates if len(set(map(str, sample(table.columns[k])))) > 1]
    if all(
        names_units(table, k) for k in varying or candidates
    ):  # the counts may be constant, or mostly words
        candidates += [
            k for k in free if k not in candidates and any(map(is_number, texts(sample(table.columns[k]))))
        ]
    elif expected == 1 == len(varying):  # the others are such as a station's number
        return varying
    if expected is not None and len(candidates) not in (1, expected):
        if "jfmamjjasond" in "".join(table.names[k][:1].lower() for k in candidates):
            raise Refusal(
                f"{table.source} has several columns of numbers: {table.listing(candidates)}. To read them as one "
                "series, head them Jan to Dec, beside years of four digits. --column takes one alone"
            )
        likeliest = sorted(
            candidates, key=lambda k: (names_units(table, k), k not in varying, _only_grows(table, k))
        )
        names = [table.handle(k) for k in likeliest]
        examples = names[:4] if expected == 1 else [names[:expected]]
        raise Refusal(
            f"{table.source} has several columns of numbers: {table.listing(candidates)}",
            Remedy("Name what is observed, as with {}", each("column", examples)),
        )
    return candidates
