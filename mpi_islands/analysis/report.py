"""One self-contained page, and its figures as PNG files."""

import base64
import io
import os
import re
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..storage.paths import check_writable, write_whole
from ..storage.result import Result, read
from .comparison import compare_evidence, readable
from .fit_figures import fit_figures
from .formatting import shown
from .run_figures import run_figures
from .search_figures import scan_figures, search_figures
from .study_figures import study_figures
from .summary import facts, summary
from .tables import Table, from_rows, tables

__all__ = ["figures", "report", "tables"]

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>mpi_islands report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white; }
body { max-width: 68rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; border-bottom: 2px solid #0072b2; margin-top: 2.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin: 1.8rem 0 .3rem; }
h2::first-letter { text-transform: uppercase; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .15rem 1.2rem; }
dt { font-weight: 600; } dd { margin: 0; overflow-wrap: anywhere; }
p { color: #444; margin: .2rem 0 .5rem; } img { max-width: 100%; }
div { overflow: auto; max-height: 32rem; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #ddd; }
th { position: sticky; top: 0; background: #eef3f7; }
</style></head><body>"""

_CAPTIONS = {
    "last step": "Estimates given all rows, and one step further. se is the Monte Carlo standard error; "
    "sd is the uncertainty of the state itself.",
    "estimates": "The band is the uncertainty of the state, not Monte Carlo error.",
    "standard errors": "Monte Carlo error, estimated from this one run. A gap means too few lineages to tell.",
    "ranking": "Mean squared error of the last predictive mean, and time, relative to the best rule at each "
    "size; geometric means over the sizes.",
    "interactions": "Islands redrawn in a run: mean ± standard error. The bootstrap redraws all of them at every step.",
    "variance gain": "Per cent less variance than with the bootstrap across, ± standard error.",
    "bias and variance against theory": "The limits hold as N1 grows, and for the bootstrap as N2 grows first.",
    "cells": "Bias and variance are for the first state; mse adds up all states. seconds is for one run on one core.",
    "surfaces": "The highest log-likelihood over the other parameters.",
    "traces": "The mean of each search's swarm. The log-likelihood is that of the perturbed model.",
    "starts": "Where each search ended, scored by fresh filters.",
    "posterior": "ess is the bulk effective sample size, and r_hat the rank-normalised split R-hat.",
}


def figures(result: Result) -> dict[str, Any]:
    """The figures of the report, by title, as Matplotlib figures."""
    makers = {
        "run": run_figures,
        "study": study_figures,
        "fit": fit_figures,
        "scan": scan_figures,
        "maximize": search_figures,
    }
    return makers[result.kind](result) if result.kind in makers else {}


def _heading(title: str) -> str:
    caption = _CAPTIONS.get(title.partition(":")[0])
    return f"<h2>{escape(title)}</h2>" + (f"<p>{escape(caption)}</p>" if caption else "")


def _table(table: Table) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in table)
    rows = (
        "".join(f"<td>{escape(shown(cell))}</td>" for cell in row)
        for row in zip(*table.values(), strict=True)
    )
    return f"<div><table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in rows)}</table></div>"


def _section(name: str, stem: str, result: Result, images: dict[str, bytes]) -> Iterator[str]:
    lines = facts(summary(result)) + [("note", note) for note in result.notes]
    yield f"<h1>{escape(name)}</h1><dl>"
    yield from (f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in lines)
    yield "</dl>"
    for title, figure in figures(result).items():
        figure.savefig(buffer := io.BytesIO(), format="png")
        images[re.sub(r"[^\w]+", "-", f"{stem} {title}").strip("-").lower() + ".png"] = buffer.getvalue()
        source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
        yield f'{_heading(title)}<img alt="{escape(title)}" src="{source}">'
    yield from (_heading(title) + _table(table) for title, table in tables(result).items() if table)


def report(*results: Result | str | os.PathLike, output: str | os.PathLike, overwrite: bool = False) -> Path:
    """Write index.html and the PNG files for results or their paths into the folder `output`. Returns the page."""
    page, images, parts = Path(output) / "index.html", dict[str, bytes](), [_HEAD]
    if not results:
        raise InputError("there is no result to report on")
    if page.exists():
        check_writable(page, overwrite)
    named: dict[str, Result] = {}
    for k, item in enumerate(results, 1):
        result = item if isinstance(item, Result) else read(item)
        name = f"{result.kind} {k}" if isinstance(item, Result) else Path(item).name
        parts += _section(name, f"{k} " * (len(results) > 1) + Path(name).stem, result, images)
        named[f"{name} ({k})" if name in named else name] = result
    rows, notes = compare_evidence(named)
    comparison = [_table(from_rows(readable(rows)))] * bool(rows) + [
        f"<p>{escape(note)}</p>" for note in notes
    ]
    parts[1:1] = ["<h1>Evidence, with equal prior odds</h1>", *comparison] * bool(comparison)
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {output}: {error.strerror}") from None
    contents = images | {page.name: "\n".join([*parts, "</body></html>\n"]).encode(errors="replace")}
    for name in contents:
        check_writable(page.parent / name, overwrite)
    for name, content in contents.items():
        with write_whole(page.parent / name) as file:
            file.write(content)
    return page
