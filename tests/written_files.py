"""Small tables that tests write and read."""

from datetime import date, timedelta
from pathlib import Path

import pytest

from mpi_islands import InputError
from mpi_islands.data.reader import read_series
from mpi_islands.lifecycle.setup import with_inputs
from mpi_islands.options.shared import DataOptions


def day(number, step=1):
    return date(2021, 3, 1) + timedelta(number * step)


def count(number):
    return number * 7 % 23


def counts(numbers):
    return [count(number) for number in numbers]


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def read(text, **options):
    Path("y.csv").write_text(text)
    chosen = DataOptions(data="y.csv", **options)
    return with_inputs(read_series(chosen), chosen)


def values(text, **options):
    return read(text, **options).observations[:, 0].tolist()


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        read(text, **options)
    return str(caught.value)
