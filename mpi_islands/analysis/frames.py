"""A result for pandas, xarray and notebooks."""

from html import escape
from typing import Any

import numpy as np

from ..errors import extra
from ..storage.result import Result
from ..storage.schema import dimensions
from .formatting import shown
from .summary import facts, rows_of, summary
from .tables import exported


def _labels(values: np.ndarray) -> np.ndarray:
    """Dates or numbers, if that is what the text is."""
    for kind in np.int64, float, "datetime64[us]":
        try:
            return values.astype(kind)
        except ValueError:
            continue
    return values


def to_pandas(result: Result) -> Any:
    frame = extra("pandas", "frames", "to_pandas").DataFrame(exported(result))
    if result.kind != "run":
        return frame
    if "date" in frame and (frame["date"] != "").all():
        frame["date"] = _labels(frame["date"].to_numpy(str))
        return frame.set_index("date")
    return frame.set_index("time" if frame["time"].notna().all() else "step")


def to_xarray(result: Result) -> Any:
    xarray = extra("xarray", "frames", "to_xarray")
    groups: dict[str, dict[str, Any]] = {"": {}}
    for path, values in result.datasets.items():
        group, _, name = path.rpartition("/")
        axes = dimensions(result.kind, path)
        if axes is None:  # a scale, or a checkpoint's working state
            is_scale = values.ndim == 1 and (not group or name in ("chain", "draw"))
            axes = (name,) if is_scale else tuple(f"{name}_{k}" for k in range(values.ndim))
        groups.setdefault(group, {})[name] = axes, values
    nodes = {f"/{group}": xarray.Dataset(variables) for group, variables in groups.items()}
    nodes["/"].attrs.update(result.attrs)
    for node in nodes.values():
        if "data/date" in result and "step" in node.dims and "date" not in node:
            node.coords["date"] = "step", _labels(result["data/date"])
    return xarray.DataTree.from_dict(nodes)


def as_html(result: Result) -> str:
    def line(cells: Any, tag: str = "td") -> str:
        texts = (escape(shown(cell)).replace("$", "<span>$</span>") for cell in cells)
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts) + "</tr>"

    found = summary(result)
    top, rows = [*facts(found), *(("note", note) for note in found["notes"])], rows_of(found)
    below = line(rows[0], "th") + "".join(line(row.values()) for row in rows) if rows else ""
    return f"<table>{''.join(map(line, top))}</table>" + f"<table>{below}</table>" * bool(below)
