"""The commands that only read result files."""

import json
from pathlib import Path
from typing import Any

from ..analysis import report as reporting
from ..analysis.export import write_csv
from ..analysis.summary import as_json, as_text, summary
from ..analysis.tables import exported
from ..errors import InputError
from ..methods.study.merging import merge as merge_parts
from ..storage.paths import check_writable, fresh_name
from ..storage.result import read


def show(options: dict[str, Any]) -> None:
    found = summary(read(options["file"]))
    print(json.dumps(as_json(found), indent=2) if "json" in options else as_text(found))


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
