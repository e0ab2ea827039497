import bz2
import gzip
import lzma
import os
import resource
import signal
import sys
import tarfile
import time
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from helpers import launch

from mpi_islands import InputError, load, run
from mpi_islands.data.reader import read_series
from mpi_islands.lifecycle import watch
from mpi_islands.options.shared import DataOptions

FRAME = pd.DataFrame({"day": pd.date_range("2021-03-01", periods=4), "y": [1.5, np.nan, 3, 4.25]})
TEXT = FRAME.to_csv(index=False).encode()


def read(path="y", **options):
    return read_series(DataOptions(data=path, **options))


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def tarred(path):
    Path("inner.csv").write_bytes(TEXT)
    with tarfile.open(path, "w:gz") as archive:
        archive.add("inner.csv")


def xls(path):
    sheet = (book := xlwt.Workbook()).add_sheet("a")
    for row, (day, y) in enumerate([("day", "y"), *FRAME.itertuples(index=False)]):
        sheet.write(row, 0, day, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
        sheet.write(row, 1, y if y == y else None)
    book.save(path)


WRITERS = {
    "gz": lambda path: Path(path).write_bytes(gzip.compress(TEXT)),
    "bz2": lambda path: Path(path).write_bytes(bz2.compress(TEXT)),
    "xz": lambda path: Path(path).write_bytes(lzma.compress(TEXT)),
    "zip": lambda path: zipped(path, README="About 3 things", data=TEXT),
    "tgz": tarred,
    "parquet": FRAME.to_parquet,
    "ods": lambda path: FRAME.to_excel(path, index=False),
    "xls": xls,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_format_gives_the_series_and_half_of_it_a_message(kind):
    WRITERS[kind](path := f"y.{kind}")
    np.testing.assert_array_equal(read(path).observations[:, 0], FRAME.y)
    assert read(path).dates[-1] == "2021-03-04"
    os.truncate(path, os.path.getsize(path) // 2)
    with pytest.raises(InputError, match=path):
        read(path)


def test_a_format_names_its_extra(monkeypatch):
    FRAME.to_parquet("y")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"mpi_islands\[formats\]"):
        read()


def test_an_archive_of_several_files_lists_them():
    zipped("y", first=TEXT, second=b"z\n7\n8\n")
    with pytest.raises(InputError, match=r"1 \(first\); 2 \(second\)"):
        read()
    assert read(table=2).columns == ("z",)


@pytest.mark.slow
def test_a_small_archive_that_unpacks_past_the_limit_is_refused_under_a_cap_on_memory():
    Path("y.gz").write_bytes(gzip.compress(b"1\n" * 2**23) * 200)
    code = "from mpi_islands.data.reader import *; read_series(DataOptions(data='y.gz'))"
    done = launch(
        "-c",
        code,
        module=False,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**29,) * 2),
    )
    assert "once unpacked" in done.stderr


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"])
def test_netcdf_is_read_as_its_own_library_reads_it(kind):
    cases = {
        "unwritten": ("f4", {}, [1, 2, 3]),
        "packed": ("i2", {"scale_factor": 0.5, "add_offset": 10.0}, [1, 2, 3]),
        "unsigned": ("i1", {"_Unsigned": "true"}, [1, -56, 3, 4]),
        "ranged": ("f8", {"valid_range": [0.0, 5.0]}, [1, 9, -3, 4]),
        "floored": ("i4", {"valid_min": np.int32(2), "missing_value": np.int32(4)}, [1, 2, 3, 4]),
    }
    with netCDF4.Dataset("y", "w", format=kind) as file:
        file.createDimension("time", 4), file.createDimension("lat", 1)
        (time := file.createVariable("time", "f8", ["time"])).units = "hours since 1-1-1 00:00:0.0"
        time[:] = 17_500_000 + 6 * np.arange(4)
        first = netCDF4.num2date(time[0], time.units).isoformat()
        for name, (dtype, attrs, values) in cases.items():
            (variable := file.createVariable(name, dtype, ["lat", "time"])).setncatts(attrs)
            variable.set_auto_maskandscale(False)
            variable[0, : len(values)] = values
    with netCDF4.Dataset("y") as file:
        for name in cases:
            found = read(column=name, time_column="time")
            np.testing.assert_array_equal(
                found.observations[:, 0], file[name][0].astype(float).filled(np.nan)
            )
    assert found.dates[0] == first and found.times[1] == 0.25


def test_a_percentage_in_a_workbook_gets_a_note():
    sheet = (book := openpyxl.Workbook()).active
    for row in 1, 2, 3:
        sheet.cell(row, 1, 0.05 * row).number_format = "0%"
    book.save("y")
    assert read().observations[0] == 0.05 and "5% is 0.05" in read().notices[0]


def test_a_name_that_is_not_utf8_and_an_empty_configuration(command):
    Path(name := os.fsdecode(b"caf\xe9.csv")).write_bytes(TEXT)
    Path("empty.toml").touch()
    assert "sets no option" in command("run", "--data", name, "--config", "empty.toml", "-o", "a.h5").stderr
    assert os.path.samefile(load("a.h5").config["data"], name)


@pytest.mark.filterwarnings("ignore:WARNING", "ignore:invalid value")
@pytest.mark.parametrize("origin", ["1900-01-01", "1582-10-15", "1582-10-04"])
def test_netcdf_attributes_that_do_not_fit_the_values_and_days_in_single_precision(origin):
    cases = {
        "unfitting_mark": {"missing_value": np.float32(1e20)},
        "unpacked_range": {
            "scale_factor": 0.01,
            "add_offset": 280.0,
            "valid_range": np.float32([185.16, 331.16]),
        },
    }
    with netCDF4.Dataset("y", "w") as file:
        file.createDimension("time", 3)
        time = file.createVariable("time", "f4", ["time"])
        time.units = f"days since {origin}"
        time[:] = 45_001 + np.arange(3)
        first = netCDF4.num2date(time[0], time.units).strftime("%Y-%m-%d")
        for name, attrs in cases.items():
            variable = file.createVariable(name, "i2", ["time"])
            variable[:] = [0, 3, 200]
            variable.setncatts(attrs)
    with netCDF4.Dataset("y") as file:
        for name in cases:
            found = read(column=name, time_column="time")
            assert found.observations[:, 0].tolist() == file[name][:].tolist()
    assert found.dates[0] == first and found.times.tolist() == [0, 1, 2]


def test_a_panic_in_a_library_is_a_message(monkeypatch):
    class PanicException(BaseException):
        """As calamine 0.4.0 raises on a truncated file."""

    def panic(*_):
        raise PanicException

    xls("y")
    monkeypatch.setattr("python_calamine.load_workbook", panic)
    with pytest.raises(InputError, match="damaged"):
        read()


def workbook_of(rows):
    """`rows` are pieces of the worksheet's XML."""
    openpyxl.Workbook().save("empty.xlsx")
    with (
        zipfile.ZipFile("empty.xlsx") as empty,
        zipfile.ZipFile("y", "w", zipfile.ZIP_DEFLATED, True, 1) as book,
    ):
        for name in set(empty.namelist()) - {"xl/worksheets/sheet1.xml"}:
            book.writestr(name, empty.read(name))
        with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.write(
                b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
            )
            sheet.writelines(rows)
            sheet.write(b"</sheetData></worksheet>")


def repeated_text(rows):
    text = pa.DictionaryArray.from_arrays(np.zeros(rows, "i4"), [" " + "x" * 2000])
    pq.write_table(pa.table({"y": np.arange(rows) % 7.0, "site": text}), "y", store_schema=False)


LARGE = {
    "long sheet": (lambda: workbook_of([b"<row><c><v>2</v></c></row>" * 100_000] * 101), "10,000,000 rows"),
    "far cells": (
        lambda: workbook_of([b'<row><c r="XFD1"><v>2</v></c></row><row r="900000"><c><v>2</v></c></row>']),
        "30,000,000 cells",
    ),
    "long Parquet": (
        lambda: pq.write_table(pa.table({"y": np.zeros(10_000_001, "i1")}), "y"),
        "Error: y has 10,",
    ),
    "repeated text": (lambda: repeated_text(1_000_000), None),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", LARGE)
def test_large_workbooks_and_parquet_under_a_cap_on_memory_and_time(kind):
    write, message = LARGE[kind]
    write()

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    code = "from mpi_islands.data.reader import *; print(len(read_series(DataOptions(data='y')).lines))"
    done = launch("-c", code, module=False, status=1 if message else 0, preexec_fn=cap)
    assert message in done.stderr if message else done.stdout == "1000000\n"


def test_reading_that_outlasts_a_request_to_end_is_given_up(monkeypatch):
    def slow(*_):
        signal.raise_signal(signal.SIGTERM)
        for _ in range(3000):
            time.sleep(0.01)

    monkeypatch.setattr(watch, "_PATIENCE", 0.1)
    monkeypatch.setattr("mpi_islands.data.reader.read_series", slow)
    with watch.catching_signals(), pytest.raises(KeyboardInterrupt):
        run("lgm", "y")
