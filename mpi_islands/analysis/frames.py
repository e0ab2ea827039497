"""A result for pandas, xarray and notebooks."""

from collections.abc import Iterable
from html import escape
from typing import Any

from ..errors import extra
from ..storage.record import Record
from ..storage.schema import Schema
from .formatting import shown
from .summary import all_facts, all_lines
from .tables import dates_or_numbers, unused_name
from .view import View


def to_pandas(view: View, title: str | None) -> Any:
    pandas = extra("pandas", "frames", "to_pandas")
    if title is not None:
        return pandas.DataFrame(view.table(title))
    return view.indexed(pandas.DataFrame(view.exported()))


def _axes(schema: Schema, path: str, count: int) -> tuple[str, ...]:
    name = path.rpartition("/")[2]
    if (declared := schema.dimensions(path, count)) is not None:
        # xarray cannot tell two axes of one name apart.
        return tuple(f"{axis}_2" if axis in declared[:k] else axis for k, axis in enumerate(declared))
    if count == 1 and schema.is_scale(path, count):
        return (name,)
    return tuple(f"{name}_{k}" for k in range(count))  # a checkpoint's working state


def to_xarray(record: Record, schema: Schema) -> Any:
    xarray = extra("xarray", "frames", "to_xarray")
    groups: dict[str, dict[str, Any]] = {"": {}}
    for path, values in record.datasets.items():
        group, _, name = path.rpartition("/")
        axes = _axes(schema, path, values.ndim)
        if not schema.is_scale(
            path, values.ndim
        ):  # xarray would take one that is named like its axis for a second scale
            name = unused_name(name, axes)
        groups.setdefault(group, {})[name] = axes, values
    nodes = {f"/{group}": xarray.Dataset(variables) for group, variables in groups.items()}
    nodes["/"].attrs.update(record.attrs)
    for node in nodes.values():
        for axis in node.dims:
            if axis.endswith("_2") and axis[:-2] in node.dims:
                node.coords[axis] = record[axis[:-2]]
        if "data/date" in record and "step" in node.dims and "date" not in node:
            node.coords["date"] = "step", dates_or_numbers(record["data/date"])
    return xarray.DataTree.from_dict(nodes)


def _html_row(cells: Iterable[Any], tag: str = "td") -> str:
    # A notebook would read what lies between two dollars as mathematics.
    texts = (escape(shown(cell)).replace("$", "<span>$</span>") for cell in cells)
    return "<tr>" + "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts) + "</tr>"


def as_html(view: View) -> str:
    facts = all_facts(view)
    html = f"<table>{''.join(map(_html_row, all_lines(view, facts)))}</table>"
    if rows := view.rows(facts):
        body = "".join(_html_row(row.values()) for row in rows)
        html += f"<table>{_html_row(rows[0], 'th')}{body}</table>"
    return html
