"""Workbooks, .npy, HDF5, and what a Python caller passes."""

import datetime
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas
import pytest

from mpi_islands import InputError
from mpi_islands.data.reader import read_series
from mpi_islands.options.shared import DataOptions

VALUES, DATES = [1.125, np.nan, 963.0], ["2021-03-13", "2021-03-14", "2021-03-15"]


def read(data, **options):
    return read_series(DataOptions(data=data, **options))


def assert_read(series, dates=None):
    np.testing.assert_array_equal(series.observations, np.array(VALUES)[:, None])
    assert dates is None or series.dates.tolist() == dates


def workbook(second=None):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Flow")
    for row in [None, "A title"], [], [None, "Day", "Flow"]:
        sheet.append(row)
    for day, value in zip(DATES, [1.125, second, 963], strict=True):
        sheet.append([None, datetime.date.fromisoformat(day), value])
    book.save("y.xlsx")
    return book


def test_workbooks():
    book = workbook()
    assert_read(read("y.xlsx"), DATES)
    book.copy_worksheet(book["Flow"])
    book.save("y.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        read("y.xlsx")
    assert_read(read("y.xlsx", sheet="flow"), DATES)
    Path("y.xlsx").write_bytes(Path("y.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="Is it whole"):
        read("y.xlsx")


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_a_cell_without_a_value_is_not_taken_for_missing(cell):
    workbook(cell)
    with pytest.raises(InputError, match="line 5"):
        read("y.xlsx")


def test_npy():
    np.save("one.npy", np.array([1.125, -99.99, 963], ">f4"))
    assert_read(read("one.npy", missing="-99.99"))
    np.save("two.npy", np.asfortranarray(np.column_stack([[5, 9, 2], VALUES])))
    assert_read(read("two.npy", column=2))
    np.save("named.npy", np.rec.fromarrays([np.array(DATES, "datetime64[D]"), VALUES], names="when,flow"))
    assert_read(read("named.npy"), DATES)
    np.save("pickled.npy", np.array([{}, 1]))
    with pytest.raises(InputError, match="never loaded"):
        read("pickled.npy")


def test_hdf5():
    with h5py.File("y.h5", "w") as file:
        file["site/date"], file["site/flow"] = np.array(DATES[::-1], "S"), [963, -1, 1.125]
        file["site/flow"].attrs["_FillValue"] = -1
    assert_read(read("y.h5"), DATES)
    with h5py.File("y.h5", "r+") as file:
        file["sensors"] = np.ones((5, 2))
    with pytest.raises(InputError, match=r"sensors \(5, 2\).*--column sensors, or --column site/flow$"):
        read("y.h5")
    assert_read(read("y.h5", column="/site/flow"), DATES)
    assert read("y.h5", column="sensors").observations.shape == (5, 2)


def test_python_objects():
    index = pandas.to_datetime(DATES)
    assert_read(read(pandas.Series(VALUES, index, dtype="Float64")), DATES)
    assert_read(read(pandas.DataFrame({"flow": VALUES, "site": "A"}, index).iloc[::-1]), DATES)
    assert_read(read({"year": [2001, 2002, 2003], "flow": VALUES}), ["2001", "2002", "2003"])
    assert_read(read(pandas.Series(VALUES, DATES).iloc[::-1]), DATES)
    assert_read(read(pandas.Series(VALUES, [2001, 2002, 2003]).iloc[::-1]), ["2001", "2002", "2003"])
    assert read(VALUES, covariate=pandas.Series([4, 5, 6], index)).covariates.tolist() == [[4], [5], [6]]
    assert_read(read([1.125, None, 963]))
    assert_read(read(np.ma.masked_equal([1.125, 0, 963], 0)))
    assert read(np.arange(8).reshape(4, 2)).observations.shape == (4, 2)


@pytest.mark.parametrize(
    "data", [[], np.ones((2, 2, 2)), [[1, 2], [3]], [1, np.inf], [1j, 2], ["1", "x", "3"], 5]
)
def test_what_is_not_a_series_is_refused(data):
    with pytest.raises(InputError):
        read(data)
