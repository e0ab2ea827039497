"""The commands that only read result files."""

import json
from pathlib import Path
from typing import Any

from ..analysis import report as reporting
from ..analysis.comparison import compare_evidence, readable
from ..analysis.export import write_csv
from ..analysis.formatting import aligned, shown
from ..analysis.summary import as_json, as_text, summary
from ..analysis.tables import exported
from ..errors import InputError
from ..methods.study.merging import merge as merge_parts
from ..storage.paths import check_writable, fresh_name
from ..storage.result import read


def show(options: dict[str, Any]) -> None:
    results = {path: read(path) for path in options["files"]}
    found, (rows, notes) = (
        {path: summary(result) for path, result in results.items()},
        compare_evidence(results),
    )
    if len(options["files"]) == 1:
        (only,) = found.values()
        print(json.dumps(as_json(only), indent=2) if "json" in options else as_text(only))
    elif "json" in options:
        print(json.dumps(as_json({"files": found, "evidence": rows, "notes": notes}), indent=2))
    else:
        parts = [f"{shown(path)}\n{as_text(facts)}" for path, facts in found.items()]
        table = ["The evidence, with equal prior odds:", *aligned(readable(rows))] if rows else []
        print("\n\n".join(filter(None, [*parts, "\n".join([*table, *map(shown, notes)])])))


def export(options: dict[str, Any]) -> None:
    table = exported(read(options["file"]))
    path = options.get("output") or fresh_name(Path(options["file"]).stem, ".csv")
    check_writable(path, "overwrite" in options, inputs=(options["file"],))
    write_csv(table, path)
    print(f"written to {path}")


def report(options: dict[str, Any]) -> None:
    folder = options.get("output") or fresh_name("report", "")
    print(
        f"written to {reporting.report(*options['files'], output=folder, overwrite='overwrite' in options)}"
    )


def merge(options: dict[str, Any]) -> None:
    path = options["output"]
    check_writable(path, "overwrite" in options)
    study = merge_parts(options["parts"])
    study.save(path, overwrite=True)
    if not study.complete:
        done = study["cells/done"]
        raise InputError(
            f"these parts hold {done.sum()} of {done.size} runs. They are in {path}, which `study` can finish"
        )
    print(f"{as_text(summary(study))}\n\nwritten to {path}")
