"""One self-contained page, and its figures as PNG files."""

import base64
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path

from ..errors import InputError
from ..storage.paths import check_writable, write_whole
from .formatting import shown
from .summary import all_facts, all_lines
from .tables import Table, from_rows
from .view import Comparison, View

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


def _heading(title: str, view: View) -> str:
    heading = f"<h2>{escape(title)}</h2>"
    if caption := view.captions.get(title.partition(":")[0]):
        heading += f"<p>{escape(caption)}</p>"
    return heading


def _table(table: Table) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in table)
    rows = (
        "".join(f"<td>{escape(shown(cell))}</td>" for cell in row)
        for row in zip(*table.values(), strict=True)
    )
    return f"<div><table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in rows)}</table></div>"


def _section(name: str, stem: str, view: View, images: dict[str, bytes]) -> Iterator[str]:
    """One result's part of the page. Its figures are entered in `images`, by file names that start with `stem`."""
    yield f"<h1>{escape(name)}</h1><dl>"
    for label, text in all_lines(view, all_facts(view)):
        yield f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>"
    yield "</dl>"
    for title, figure in view.figures().items():
        png = io.BytesIO()
        figure.savefig(png, format="png")
        file_name = re.sub(r"[^\w]+", "-", f"{stem} {title}").strip("-").lower()
        images[f"{file_name}.png"] = png.getvalue()
        source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
        yield f'{_heading(title, view)}<img alt="{escape(title)}" src="{source}">'
    for title, table in view.tables().items():
        if table:
            yield _heading(title, view) + _table(table)


def _side_by_side(comparison: Comparison) -> Iterator[str]:
    if comparison.rows or comparison.notes:
        yield f"<h1>{escape(comparison.title)}</h1>"
    if comparison.rows:
        yield _table(from_rows(comparison.readable_rows))
    for note in comparison.notes:
        yield f"<p>{escape(note)}</p>"


def write_report(
    views: Mapping[str, View], comparisons: Sequence[Comparison], folder: str | os.PathLike, overwrite: bool
) -> Path:
    """`views` are by the names that head them. Returns the page."""
    page = Path(folder) / "index.html"
    if page.exists():
        check_writable(page, overwrite)
    parts = [_HEAD]
    for comparison in comparisons:
        parts += _side_by_side(comparison)
    contents: dict[str, bytes] = {}
    for k, (name, view) in enumerate(views.items(), 1):
        stem = f"{k} {Path(name).stem}" if len(views) > 1 else Path(name).stem
        parts += _section(name, stem, view, contents)
    parts.append("</body></html>\n")
    contents[page.name] = "\n".join(parts).encode(errors="replace")
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    for name in contents:
        check_writable(page.parent / name, overwrite)
    for name, content in contents.items():
        with write_whole(page.parent / name) as file:
            file.write(content)
    return page
