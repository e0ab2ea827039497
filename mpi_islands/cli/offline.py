"""The commands that only read result files."""

import json
from typing import Any

from ..analysis import files
from ..analysis import report as reporting
from ..analysis.comparison import compare_evidence
from ..analysis.summary import as_json, summary
from ..storage.paths import fresh_name
from ..storage.result import read


def show(options: dict[str, Any]) -> None:
    if "json" not in options:
        files.show(*options["files"])
        return
    results = {path: read(path) for path in options["files"]}
    found, (rows, notes) = (
        {path: summary(result) for path, result in results.items()},
        compare_evidence(results),
    )
    several = {"files": found, "evidence": rows, "notes": notes}
    print(json.dumps(as_json(several if len(options["files"]) > 1 else found[options["files"][0]]), indent=2))


def export(options: dict[str, Any]) -> None:
    print(
        f"written to {files.export(options['file'], options.get('output'), overwrite='overwrite' in options)}"
    )


def report(options: dict[str, Any]) -> None:
    folder = options.get("output") or fresh_name("report", "")
    print(
        f"written to {reporting.report(*options['files'], output=folder, overwrite='overwrite' in options)}"
    )


def merge(options: dict[str, Any]) -> None:
    study = files.merge(*options["parts"], output=options["output"], overwrite="overwrite" in options)
    print(f"{study.summary()}\n\nwritten to {options['output']}")
