"""The summary of any result: first as plain values, which are also its JSON, then as text."""

import math
from typing import Any

import numpy as np

from ..options.shared import FilterOptions
from ..storage.record import Record
from .blocks import coupling_facts, coupling_text, is_coupled
from .formatting import listed, shown
from .tables import dates_or_numbers
from .units import unit_parameters
from .view import Facts, Line, View

_LONGEST_PARAMETER = 40  # characters


def _data_facts(record: Record) -> Facts:
    times = record.datasets.get("data/date", record["data/time"])
    first, last = 0, -1
    if "unit" in record:
        in_order = np.argsort(dates_or_numbers(times) if times.dtype.kind == "U" else times)
        first, last = in_order[[0, -1]]
    return {
        "source": record.data_source,
        "columns": record["column"].tolist(),
        "covariates": list(record.datasets.get("covariate", ())),
        "rows": len(times),
        "first": times[first],
        "last": times[last],
        "start_time": record.config.get("start_time"),
        "missing": np.isnan(record["data/observations"]).sum(),
        "transform": record.config["transform"],
        "demeaned": record.config["demean"],
    }


def all_facts(view: View) -> Facts:
    record = view.record
    return {
        "kind": record.kind,
        "format_version": record.format_version,
        "complete": record.complete,
        "model": record.config["model"],
        "parameters": record.config["param"],
        "data": _data_facts(record),
        **{name: record.config.get(name, own.default) for name, own in FilterOptions.declared().items()},
        "ranks": int(record["performance/ranks"]),
        "seconds": float(record["performance/wall_seconds"]),
        **({"units": len(record["unit"]), "own": unit_parameters(record)} if "unit" in record else {}),
        **({"coupling": coupling_facts(record)} if is_coupled(record) else {}),
        **view.facts(),
        "notes": record.notes,
    }


def as_json(value: Any) -> Any:
    """Plain values, with null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return as_json(value.tolist())
    if isinstance(value, dict):
        return {name: as_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _model_text(view: View, facts: Facts) -> str:
    varied = {name.partition("[")[0] for name in (*view.varied(), *facts.get("own", ()))}
    texts = []
    for name, value in facts["parameters"].items():
        if name not in varied and value is not None:
            text = f"{name}={value}"
            texts.append(text if len(text) < _LONGEST_PARAMETER else f"{text[: _LONGEST_PARAMETER - 4]} ...")
    return f"{facts['model']} ({', '.join(texts)})" if texts else facts["model"]


def _time_text(time: str | float) -> str:
    return time if isinstance(time, str) else f"{time:.10g}"


def _data_text(data: Facts) -> str:
    if not data["columns"]:
        return f"none; {data['rows']:,} steps"
    taken = [listed(data["columns"])]
    if data["transform"] != "none":
        taken.append(data["transform"])
    if data["demeaned"]:
        taken.append("demeaned")
    if data["covariates"]:
        taken.append(f"covariates {listed(data['covariates'])}")
    span = f"from {_time_text(data['first'])} to {_time_text(data['last'])}"
    text = f"{data['source']}: {', '.join(taken)}; {data['rows']:,} rows {span}, {data['missing']:,} missing"
    if data["start_time"]:
        text += f"; the state starts at {data['start_time']}"
    return text


def all_lines(view: View, facts: Facts, with_notes: bool = True) -> list[Line]:
    """The summary as labelled lines, without its table."""
    sizes = f"{listed(facts['islands'])} of {listed(facts['island_size'])} particles"
    across = f"{listed(facts['across'])} across"
    if facts["across_every"] not in (1, [1]):
        across += f", every {listed(facts['across_every'])} rows"
    rules = f"{across}; {listed(facts['within'])} within"
    lines = [
        ("model", _model_text(view, facts)),
        ("data", _data_text(facts["data"])),
        ("islands", f"{sizes}; {rules}; {facts['resampling']} resampling"),
        ("job", f"seed {facts['seed']}; {facts['ranks']} rank(s); {facts['seconds']:.1f} s"),
    ]
    if "units" in facts:
        own = f", each with its own {listed(facts['own'])}" if facts["own"] else ""
        lines.append(("units", f"{facts['units']:,}{own}"))
    if "coupling" in facts:
        lines.append(("coupling", coupling_text(facts["coupling"])))
    lines += view.lines(facts)
    if with_notes:
        lines += [("note", note) for note in facts["notes"]]
    return [(label, shown(text)) for label, text in lines]


def as_text(view: View, facts: Facts, with_notes: bool = True) -> str:
    lines = [f"{label:<15} {text}" for label, text in all_lines(view, facts, with_notes)]
    return "\n".join([*lines, "", *view.table_text(facts)]).rstrip()
