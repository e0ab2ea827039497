"""Time and memory for reading dated tables of growing length, each in a process of its own."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from pages import hardware, markdown, publish

READ = """
import json, re, sys, time
from mpi_islands.data.reader import DataOptions, read_series
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
before, start = peak(), time.perf_counter()
assert len(read_series(DataOptions(data=sys.argv[1])).lines) == int(sys.argv[2])
print(f"{time.perf_counter() - start:.2f} s, {peak() - before:.0f} MB")
"""
PANDAS = READ.replace(
    "from mpi_islands.data.reader import DataOptions, read_series", "import pandas"
).replace(
    "read_series(DataOptions(data=sys.argv[1])).lines",
    "pandas.read_csv(sys.argv[1], header=None, **json.loads(sys.argv[3]))",
)
SETTINGS = (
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the results into docs/data.md")
    write, rows = parser.parse_args().write, []
    times = (np.datetime64("2000-01-01T00:00") + 10 * np.arange(SIZES[-1])).tolist()
    values = np.random.default_rng(0).normal(size=SIZES[-1])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "y.csv"
        for (title, spell), settings in zip(FORMS.items(), SETTINGS, strict=True):
            lines, cells = list(map(spell, times, values)), []
            for size in SIZES:
                path.write_text("\n".join(lines[:size]))
                cells.append(
                    subprocess.check_output([sys.executable, "-c", READ, path, str(size)], text=True).strip()
                )
            peer = [sys.executable, "-c", PANDAS, path, str(SIZES[-1]), json.dumps(settings)]
            rows.append([title, *cells, subprocess.check_output(peer, text=True).strip()])
    table = markdown(
        ["Rows like", *(f"{size:,} rows" for size in SIZES), "The last, by `pandas.read_csv`"], rows
    )
    publish(
        "data.md",
        "reading",
        f"{table}\n\nMeasured by `python scripts/reading_speed.py` on {hardware()}.",
        write,
    )


if __name__ == "__main__":
    main()
