"""`show`, `export` and `merge`, as functions."""

import os
from pathlib import Path

from ..errors import InputError
from ..storage.paths import check_writable, fresh_name
from ..storage.result import Result, read
from .comparison import compare_evidence, readable
from .export import write_csv
from .formatting import aligned, shown
from .tables import exported

Source = Result | str | os.PathLike


def show(*results: Source) -> None:
    """Print the summaries of results or files, and compare the evidence of several fits."""
    named = {
        f"result {k}" if isinstance(given, Result) else os.fspath(given): given
        if isinstance(given, Result)
        else read(given)
        for k, given in enumerate(results, 1)
    }
    parts = [f"{shown(name)}\n" * (len(named) > 1) + result.summary() for name, result in named.items()]
    rows, notes = compare_evidence(named)
    table = ["The evidence, with equal prior odds:", *aligned(readable(rows))] if rows else []
    print("\n\n".join(filter(None, [*parts, "\n".join([*table, *map(shown, notes)])])))


def export(result: Source, output: str | os.PathLike | None = None, *, overwrite: bool = False) -> str:
    """Write a result's estimates as CSV. Returns the file's name."""
    given = None if isinstance(result, Result) else result
    table = exported(result if isinstance(result, Result) else read(result))
    path = os.fspath(output or fresh_name(Path(given or "result").stem, ".csv"))
    check_writable(path, overwrite, inputs=(given,))
    write_csv(table, path)
    return path


def merge(*parts: str | os.PathLike, output: str | os.PathLike, overwrite: bool = False) -> Result:
    """Join the files of a study's parts into one."""
    from ..methods.study.merging import merge as merged

    check_writable(output, overwrite)
    study = merged([os.fspath(part) for part in parts])
    study.save(output, overwrite=True)
    if not study.complete:
        done = study["cells/done"]
        raise InputError(
            f"these parts hold {done.sum()} of {done.size} runs. They are in {output}, which `study` can finish"
        )
    return study
