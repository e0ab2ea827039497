"""What differs between the model and data that a file was made with and those at hand."""

import ast
import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.panel.panel import Panel
from ..data.series import Series


def _code(source: str) -> list[str]:
    """The lines of a source file without its comments and layout."""
    try:
        return ast.unparse(ast.parse(source)).splitlines()
    except (SyntaxError, ValueError):
        return source.splitlines()


def source_change(old: str, new: str) -> str | None:
    lines = [line for line in difflib.unified_diff(_code(old), _code(new), n=0, lineterm="")][2:]
    shown = [f"  {line}" for line in lines if not line.startswith("@@")]
    return "the model's code has changed:\n" + "\n".join(shown[:12]) if shown else None


def option_change(old: Mapping[str, Any], new: Mapping[str, Any], what: str) -> str | None:
    changed = [name for name in {**old, **new} if old.get(name) != new.get(name)]
    changed = [name for name in changed if repr(old.get(name)) != repr(new.get(name))]  # NaN
    return (
        "; ".join(f"{what} {name} was {old.get(name)} and is now {new.get(name)}" for name in changed) or None
    )


def data_change(old: Series, new: Series) -> str | None:
    """None if `new` starts with all the rows of `old`."""
    count = len(old.lines)
    before = old.timeline()
    after = new.timeline()
    if len(new.lines) < count:
        return f"the data have changed: there were {count} rows, and {new.source} has {len(new.lines)}"
    if change := table_change(old, new, whole=False):
        return change
    compared = [
        (name, getattr(before, name), getattr(after, name))
        for name in ("observations", "times", "covariates")
    ]
    if old.dates is not None and new.dates is not None:
        compared.append(("dates", old.dates, new.dates))
    for name, was, now in compared:
        if was.shape[1:] != now.shape[1:]:
            return f"the data have changed: there were {was.shape[1]} columns of {name}, now {now.shape[1]}"
        differs = (was != now[:count]) & ((was == was) | (now[:count] == now[:count]))
        if differs.any():
            at = tuple(np.argwhere(differs)[0])
            return f"the data have changed: in the {name} at {new.place(at[0])}, {was[at]} is now {now[at]}"
    return None


def table_change(old: Series, new: Series, whole: bool) -> str | None:
    """None if the covariate table still has the rows that `old` was filtered with or, if `whole`, all its rows."""
    was = old.table
    now = new.table
    if was is None or now is None:
        return None if was is now else "only one of the two has a covariate table"
    if old.covariate_names != new.covariate_names:
        return f"the covariates were {', '.join(old.covariate_names)} and are now {', '.join(new.covariate_names)}"
    needed = was.rows_covering(*old.span())
    start = needed.start
    stop = len(was.times) if whole else needed.stop
    new_start = int(now.times.searchsorted(was.times[start] - was.slack))
    count = min(stop - start, len(now.times) - new_start)
    before = np.column_stack([was.times, was.values])[start : start + count]
    after = np.column_stack([now.times, now.values])[new_start : new_start + count]
    if (before != after).any():
        row, column = np.argwhere(before != after)[0]
        place = f"line {now.lines[new_start + row]} of {now.source}"
        name = ("time", *old.covariate_names)[column]
        return f"the covariates have changed: at {place}, {name} {before[row, column]} is now {after[row, column]}"
    if start + count < stop:
        return f"the covariates have changed: {now.source} has lost its last rows"
    return None


def panel_change(old: Panel, new: Panel) -> str | None:
    """None if the units of `old` are those of `new`, in any order, with the same rows, starts and parameters."""
    if differing := sorted(set(old.names) ^ set(new.names)):
        return f"the data have changed: the unit {differing[0]!r} is {'gone' if differing[0] in old.names else 'new'}"
    places = {name: unit for unit, name in enumerate(new.names)}
    for unit, (name, was) in enumerate(zip(old.names, old.series, strict=True)):
        now = new.series[places[name]]
        before = {"start_time": was.start, "rows": len(was.lines)}
        after = {"start_time": now.start, "rows": len(now.lines)}
        before |= {parameter: values[unit] for parameter, values in old.parameters.items()}
        after |= {
            key: values[places[name]] for key, values in new.parameters.items() if key in old.parameters
        }
        if change := option_change(before, after, "its") or data_change(was, now):
            return f"in the unit {name!r}, {change}"
    return weights_change(old, new) or _blocks_change(old, new)


def _weights_by_names(panel: Panel) -> dict[tuple[str, str, str], float]:
    coupling = panel.coupling
    if coupling is None:
        return {}
    links = zip(coupling.sources.tolist(), coupling.targets.tolist(), coupling.weights.tolist(), strict=True)
    return {
        (name, panel.names[source], panel.names[target]): weight
        for source, target, weights in links
        for name, weight in zip(coupling.names, weights, strict=True)
    }


def weights_change(old: Panel, new: Panel) -> str | None:
    before = _weights_by_names(old)
    after = _weights_by_names(new)
    for link in before | after:
        if (was := before.get(link, 0.0)) != (now := after.get(link, 0.0)):
            name, source, target = link
            return f"the coupling has changed: the {name} from {source!r} to {target!r} was {was} and is now {now}"
    return None


def _blocks_change(old: Panel, new: Panel) -> str | None:
    if old.coupling and new.coupling:
        blocks = dict(zip(new.names, (new.coupling.blocks[k] for k in new.coupling.block_of), strict=True))
        for unit, k in zip(old.names, old.coupling.block_of, strict=True):
            if blocks[unit] != old.coupling.blocks[k]:
                was_in = old.coupling.blocks[k]
                return f"the blocks have changed: the unit {unit!r} was in {was_in!r} and is now in {blocks[unit]!r}"
    return None
