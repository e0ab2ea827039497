"""The functions that look at results. Most take a `Result` or the path of its file."""

import os
from pathlib import Path
from typing import Any

from ..analysis.export import write_csv
from ..analysis.formatting import aligned, shown
from ..analysis.report import write_report
from ..analysis.summary import all_facts, as_text
from ..errors import InputError
from ..methods.study.merging import merge_parts
from ..storage.paths import check_writable, fresh_name
from .catalogue import comparisons, look_at
from .result import Result


def show(*results: Result | str | os.PathLike) -> None:
    """Print the summaries of results or files, and compare several fits by their evidence, or searches by AIC."""
    views = {}
    for k, given in enumerate(results, 1):
        name = f"result {k}" if isinstance(given, Result) else os.fspath(given)
        views[name] = look_at(given)
    parts = []
    for name, view in views.items():
        text = as_text(view, all_facts(view))
        parts.append(f"{shown(name)}\n{text}" if len(views) > 1 else text)
    for comparison in comparisons(views):
        lines = [*aligned(comparison.readable_rows), *map(shown, comparison.notes)]
        if comparison.rows:
            lines.insert(0, f"{comparison.title}:")
        if lines:
            parts.append("\n".join(lines))
    print("\n\n".join(parts))


def export(
    result: Result | str | os.PathLike,
    output: str | os.PathLike | None = None,
    *,
    overwrite: bool = False,
    table: str | None = None,
) -> str:
    """Write a result's estimates to the CSV file `output`, by default a fresh name. Returns that name.

    `table` is the title of one of the report's tables to write instead, such as a search's "estimates".
    """
    source = None if isinstance(result, Result) else result
    view = look_at(result)
    columns = view.exported() if table is None else view.table(table)
    path = os.fspath(output or fresh_name(Path(source or "result").stem, ".csv"))
    check_writable(path, overwrite, inputs=(source,))
    write_csv(columns, path)
    return path


def tables(result: Result) -> dict[str, dict[str, Any]]:
    """The tables of the report, by title. Each is a dict of columns, which pandas.DataFrame accepts."""
    return look_at(result).tables()


def figures(result: Result) -> dict[str, Any]:
    """The figures of the report, by title, as Matplotlib figures."""
    return look_at(result).figures()


def report(*results: Result | str | os.PathLike, output: str | os.PathLike, overwrite: bool = False) -> Path:
    """Write index.html and the PNG files for results or their paths into the folder `output`. Returns the page."""
    if not results:
        raise InputError("there is no result to report on")
    views = {}
    for k, given in enumerate(results, 1):
        name = f"{given.kind} {k}" if isinstance(given, Result) else Path(given).name
        if name in views:
            name = f"{name} ({k})"
        views[name] = look_at(given)
    return write_report(views, comparisons(views), output, overwrite)


def merge(*parts: str | os.PathLike, output: str | os.PathLike, overwrite: bool = False) -> Result:
    """Join the files of a study's parts into the file `output`. Returns the whole study."""
    return Result._of(merge_parts([os.fspath(part) for part in parts], output, overwrite))
