"""How a scan is shown."""

from typing import Any

import numpy as np

from ...analysis.formatting import listed
from ...analysis.points import SCORES, highest, numbered, parameters, readable
from ...analysis.tables import Row, Table, to_rows
from ...analysis.view import Facts, Line, View
from .figures import scan_figures


class ScanView(View):
    captions = {
        "surfaces": "The highest log-likelihood over the other parameters.",
        "units": "At the highest point.",
        "blocks": "At the highest point.",
    }

    def varied(self) -> list[str]:
        return parameters(self.record)

    def facts(self) -> Facts:
        estimates = self.record["estimates/log_likelihood"]
        return {
            "varied": self.varied(),
            "points": len(estimates),
            "points_impossible": int((estimates == -np.inf).sum()),
            "points_failed": int(np.isnan(estimates).sum()),
            "highest": to_rows(highest(self.exported(), 8)),
        }

    def lines(self, facts: Facts) -> list[Line]:
        text = f"{facts['points']:,}, over {listed(facts['varied'])}"
        if facts["points_impossible"]:
            text += f"; likelihood zero at {facts['points_impossible']:,}"
        return [("points", f"{text}; the highest follow")]

    def rows(self, facts: Facts) -> list[Row]:
        return readable(facts["highest"])

    def exported(self) -> Table:
        values = {name: self.record[f"points/{name}"] for name in self.varied()}
        scores = {name: self.record[f"estimates/{name}"] for name in SCORES}
        return numbered("point", values | scores)

    def tables(self) -> dict[str, Table]:
        tables = {"highest points": highest(self.exported(), 50)}
        best = np.argsort(-self.record["estimates/log_likelihood"], kind="stable")[0]
        for part in "unit", "block":
            if f"{part}s/log_likelihood" in self.record:
                scores = {name: self.record[f"{part}s/{name}"][best] for name in SCORES}
                tables[f"{part}s"] = {part: self.record[part]} | scores
        return tables

    def figures(self) -> dict[str, Any]:
        return scan_figures(self.record)
