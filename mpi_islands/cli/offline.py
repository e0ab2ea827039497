"""The commands that only read result files."""

import json
from typing import Any

from ..analysis.summary import all_facts, as_json
from ..api import files
from ..api.catalogue import comparisons, look_at
from ..storage.paths import fresh_name


def _facts_of_files(paths: list[str]) -> dict[str, Any]:
    views = {path: look_at(path) for path in paths}
    if len(paths) == 1:
        return all_facts(views[paths[0]])
    found: dict[str, Any] = {"files": {path: all_facts(view) for path, view in views.items()}}
    notes = []
    for comparison in comparisons(views):
        found[comparison.key] = comparison.rows
        notes += comparison.notes
    return found | {"notes": notes}


def show(options: dict[str, Any]) -> None:
    if "json" in options:
        print(json.dumps(as_json(_facts_of_files(options["files"])), indent=2))
    else:
        files.show(*options["files"])


def export(options: dict[str, Any]) -> None:
    path = files.export(
        options["file"], options.get("output"), overwrite="overwrite" in options, table=options.get("table")
    )
    print(f"written to {path}")


def report(options: dict[str, Any]) -> None:
    folder = options.get("output") or fresh_name("report", "")
    page = files.report(*options["files"], output=folder, overwrite="overwrite" in options)
    print(f"written to {page}")


def merge(options: dict[str, Any]) -> None:
    study = files.merge(*options["parts"], output=options["output"], overwrite="overwrite" in options)
    print(f"{study.summary()}\n\nwritten to {options['output']}")
