"""Time and memory for reading tables, beside pandas and release 0.2.0. Each reading has a process of its own."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from pages import hardware, markdown, publish
from released import released_package

MEASURE = """
import json, re, sys, time
{imports}
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
path, options = sys.argv[1], json.loads(sys.argv[2])
before, start = peak(), time.perf_counter()
rows = len({reading})
print(json.dumps([rows, time.perf_counter() - start, peak() - before]))
"""
OURS = MEASURE.format(
    imports="from mpi_islands.data.reader import DataOptions, read_series",
    reading="read_series(DataOptions(data=path, **options)).lines",
)
PANDAS = MEASURE.format(imports="import pandas", reading="pandas.read_csv(path, header=None, **options)")
SETTINGS_OF_PANDAS = (
    {"parse_dates": [0]},
    {"parse_dates": [0], "sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
)
FORMS = {
    "`2020-01-31T12:00:00,1.25`": lambda time, value: f"{time.isoformat()},{value:.4f}",
    "`31.01.2020 12:00;1,25`": lambda time, value: (
        f"{time:%d.%m.%Y %H:%M};" + f"{value:.4f}".replace(".", ",")
    ),
}
SIZES = 10**4, 10**5, 10**6


def measured(program, path, options, rows, package=None):
    """Seconds and megabytes. `package` is the folder of another version of ours."""
    environment = os.environ | ({"PYTHONPATH": str(package)} if package else {})
    command = [sys.executable, "-c", program, path, json.dumps(options)]
    # In the file's folder, since the working directory comes before PYTHONPATH.
    found, *cost = json.loads(subprocess.check_output(command, env=environment, cwd=path.parent))
    assert found == rows
    return cost


def of_growing_length(folder):
    times = (np.datetime64("2000-01-01T00:00") + 10 * np.arange(SIZES[-1])).tolist()
    values = np.random.default_rng(0).normal(size=SIZES[-1])
    path = folder / "y.csv"
    for (title, spell), settings in zip(FORMS.items(), SETTINGS_OF_PANDAS, strict=True):
        lines, costs = list(map(spell, times, values)), []
        for size in SIZES:
            path.write_text("\n".join(lines[:size]))
            costs.append(measured(OURS, path, {}, size))
        costs.append(measured(PANDAS, path, settings, SIZES[-1]))
        yield [title, *(f"{seconds:.2f} s, {memory:.0f} MB" for seconds, memory in costs)]


def usual_files(folder):
    """Writes each, and gives its title, path, options and the rows of its series."""
    rng = np.random.default_rng(0)
    dated = pd.DataFrame({"date": pd.date_range("2000-01-01", periods=500_000, freq="10min")})
    dated["y"] = rng.normal(size=len(dated)).round(4)
    dated.to_csv(folder / "long.csv", index=False)
    yield "500,000 dated rows", folder / "long.csv", {}, 500_000
    dated[:300].to_csv(folder / "short.csv", index=False)
    yield "300 dated rows", folder / "short.csv", {}, 300
    dated.to_parquet(folder / "long.parquet")
    yield "Parquet, 500,000 rows", folder / "long.parquet", {}, 500_000
    dated[:30_000].to_excel(folder / "book.xlsx", index=False)
    yield "A workbook, 30,000 rows", folder / "book.xlsx", {}, 30_000
    labels = {"town": [f"t{k}" for k in range(200)], "year": range(2000, 2020), "week": range(1, 53)}
    towns = pd.MultiIndex.from_product(labels.values(), names=list(labels)).to_frame()
    towns.assign(cases=rng.poisson(20, len(towns))).to_csv(folder / "towns.csv", index=False)
    one_town = {"where": ["town=t7"], "column": ["cases"]}
    yield "One of 200 towns, 20 years of weeks", folder / "towns.csv", one_town, 1040


def against_the_release(folder, rounds):
    with released_package() as release:
        for title, *reading in usual_files(folder):
            ratios = [
                measured(OURS, *reading)[0] / measured(OURS, *reading, release)[0] for _ in range(rounds)
            ]
            yield [title, f"{np.median(ratios):.2f}×"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9, help="of the comparison with the release")
    parser.add_argument("--write", action="store_true", help="put the results into docs/data.md")
    arguments = parser.parse_args()
    sizes = ["Rows like", *(f"{size:,} rows" for size in SIZES), "The last, by `pandas.read_csv`"]
    with tempfile.TemporaryDirectory() as name:
        parts = [
            markdown(sizes, of_growing_length(Path(name))),
            markdown(
                ["File", "Time over that of release 0.2.0"], against_the_release(Path(name), arguments.rounds)
            ),
            f"Measured by `python scripts/reading_speed.py` on {hardware()}; the ratios are medians of "
            f"{arguments.rounds} rounds.",
        ]
    publish("data.md", "reading", "\n\n".join(parts), arguments.write)


if __name__ == "__main__":
    main()
