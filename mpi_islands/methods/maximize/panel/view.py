"""How a search on a panel is shown. Its shared parameters are shown as those of a single series are."""

from functools import cached_property
from typing import Any

import numpy as np

from ....analysis.formatting import aligned, listed, with_error
from ....analysis.own_values import OwnValues, own_figures, range_text
from ....analysis.points import SCORES, parameters
from ....analysis.tables import Row, Table, to_rows, unused_name
from ....analysis.units import likelihoods_by_unit, total_over_units
from ....analysis.view import Estimated, Facts, Line, View
from ....storage.record import Record
from ..tables import by_parameter, has_finish
from ..view import MaximizeView, estimate_row, finish_facts, finish_text

_MOST_ROWS = 12  # of own parameters, in the summary
_MOST_UNITS = 3
_MOST_LINES = 12


def _of_shared(search: Record) -> Record:
    """The search without its own parameters, and without the units that took no part."""
    is_shared = ~np.isin(search["parameter"], search.config["per_unit"])
    datasets = search.datasets | {
        "parameter": search["parameter"][is_shared],
        "curvature/covariance": search["curvature/covariance"][np.ix_(is_shared, is_shared)],
        "curvature/remark": search["curvature/remark"][is_shared],
    }
    return Record(search.attrs, datasets | {f"best/{name}": search[f"peaks/{name}"][0] for name in SCORES})


class PanelSearchView(View):
    part = "unit"  # what has a term of the log-likelihood
    captions = {
        **MaximizeView.captions,
        "by unit": "Approximate 95% intervals, which include the doubt about the shared parameters.",
        "units": "Each unit's log-likelihood at the estimates, by fresh filters, and its own values.",
    }

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._own: list[str] = record.config["per_unit"]

    @cached_property
    def _shared(self) -> MaximizeView | None:
        has_any = len(self._own) < len(self.record["parameter"])
        return MaximizeView(_of_shared(self.record)) if has_any else None

    def varied(self) -> list[str]:
        return parameters(self.record)

    def _own_values(self, name: str) -> OwnValues:
        return OwnValues(self.record[f"best/{name}"], *self.record[f"intervals/{name}"].T)

    def _informed(self, name: str) -> np.ndarray:
        """The estimates, but for units whose data allow any value, unless all are such."""
        estimates, lows, highs = self._own_values(name)
        informed = np.where(np.isinf(lows) & np.isinf(highs), np.nan, estimates)
        return informed if np.isfinite(informed).any() else estimates

    def _own_estimates(self) -> Table:
        search = self.record

        def joined(group: str) -> np.ndarray:
            return np.concatenate([search[f"{group}/{name}"] for name in self._own])

        return {
            "parameter": np.repeat(self._own, len(search["unit"])),
            "unit": np.tile(search["unit"], len(self._own)),
            "estimate": joined("best"),
            "se": joined("units/se"),
            "low": joined("intervals")[:, 0],
            "high": joined("intervals")[:, 1],
            "remark": joined("units/remark"),
        }

    def _estimates(self) -> Table:
        """The shared parameters first, whose unit is empty."""
        tables = [self._own_estimates()] if self._own else []
        if self._shared:
            shared = by_parameter(self._shared.record)
            if "se" not in shared:  # coupled units may go without the finish
                unknown = np.full(len(shared["estimate"]), np.nan)
                shared |= dict.fromkeys(["se", "low", "high"], unknown)
                shared["remark"] = self._shared.record["curvature/remark"]
            tables.insert(
                0, {"parameter": shared["parameter"], "unit": np.full(len(shared["se"]), "")} | shared
            )
        return {
            name: np.concatenate([own.get(name, np.full(len(own["se"]), np.nan)) for own in tables])
            for name in tables[0]
        }

    def _terms(self) -> Table:
        search = self.record
        table = likelihoods_by_unit(search, *(search[f"units/{name}"][0] for name in SCORES))
        return table | {unused_name(name, table): search[f"best/{name}"] for name in self._own}

    def facts(self) -> Facts:
        search = self.record
        units = self._terms()
        took_part = np.isfinite(units["log_likelihood"])
        others = total_over_units(*(units[name][took_part] for name in SCORES))
        worst = np.argsort(np.where(took_part, units["for_each_row"], np.nan), kind="stable")[:_MOST_UNITS]
        facts = self._shared.facts() if self._shared else {"best": {}}
        if has_finish(search.datasets):
            facts["finish"] = finish_facts(search)
        return facts | {
            "search": search.config["search"],
            "per_unit": self._own,
            **{f"best_{name}": float(search[f"best/{name}"]) for name in SCORES},
            "best_by_unit": {name: search[f"best/{name}"] for name in self._own},
            "estimates": to_rows(self._estimates()),
            f"failed_{self.part}s": search[self.part][~took_part].tolist(),
            "without_failed": [float(value) for value in others],
            f"worst_{self.part}s": to_rows({name: values[worst] for name, values in units.items()}),
        }

    def lines(self, facts: Facts) -> list[Line]:
        score = f"{with_error(*facts['without_failed'])}, by fresh filters"
        lines = [("log-likelihood", score)]
        if "finish" in facts:
            lines.append(("finish", finish_text(facts["finish"])))
        if self._shared:
            lines = self._shared.lines(facts)
        if failed := facts[f"failed_{self.part}s"]:
            lines = [(label, text) for label, text in lines if label != "log-likelihood"]
            lines[:0] = [
                ("LEFT OUT", listed(failed)),
                ("log-likelihood", f"-inf; that of the other units is {score}"),
            ]
        names = self.record["unit"].tolist()
        for name in self._own[:_MOST_LINES]:
            lacking = np.sum(~np.isfinite(self.record[f"intervals/{name}"]).all(axis=1)) - len(failed)
            text = f"{name}: {range_text(self._informed(name), names)}"
            lines.append(("each its own", f"{text}; {lacking:,} lack an end" if lacking else text))
        worst = [
            f"{row[self.part]} {row['for_each_row']:.3g}"
            for row in facts[f"worst_{self.part}s"]
            if row["for_each_row"] < np.inf
        ]
        return [*lines, (f"lowest {self.part}s", f"{', '.join(worst)} for each observed row")]

    def rows(self, facts: Facts) -> list[Row]:
        """Of many own estimates, only some: first those that have a remark, and then the least precise."""
        shared = [row for row in facts["estimates"] if not row["unit"]]
        own = [row for row in facts["estimates"] if row["unit"]]
        if len(own) > _MOST_ROWS:
            usual = {
                name: np.median(np.nan_to_num(self.record[f"units/se/{name}"])) or 1 for name in self._own
            }
            own.sort(
                key=lambda row: (
                    not row["remark"],
                    -np.nan_to_num(row["se"], nan=1e100) / usual[row["parameter"]],
                )
            )
        return [
            {"parameter": row["parameter"], "unit": row["unit"] or "(all)"} | estimate_row(row)
            for row in shared + own[:_MOST_ROWS]
        ]

    def table_text(self, facts: Facts) -> list[str]:
        rows = self.rows(facts)
        lines = aligned(rows)
        if others := len(facts["estimates"]) - len(rows):
            lines.append(f"and {others:,} more, which are better known; `export` gives all")
        return lines

    def exported(self) -> Table:
        return self._estimates()

    def tables(self) -> dict[str, Table]:
        of_shared = self._shared.tables() if self._shared else {}
        of_shared.pop("estimates", None)
        return {"estimates": self._estimates(), f"{self.part}s": self._terms()} | of_shared

    def figures(self) -> dict[str, Any]:
        of_shared = self._shared.figures() if self._shared else {}
        first = {title: of_shared.pop(title) for title in list(of_shared)[:1]}
        own = {name: self._own_values(name) for name in self._own}
        return first | own_figures(own, self.record["unit"].tolist()) | of_shared

    def estimated(self) -> Estimated:
        best = {name: self.record[f"best/{name}"] for name in self.record.config["search"]}
        return Estimated(best, are_draws=False)
