"""How a study is shown."""

from typing import Any

from ...analysis.formatting import aligned, listed
from ...analysis.tables import Row, Table
from ...analysis.view import Facts, Line, View
from .figures import study_figures
from .statistics import StudyStatistics
from .tables import by_replicate, study_tables


class StudyView(View):
    captions = {
        "ranking": "Mean squared error of the last predictive mean, and time, relative to the best rule at each "
        "size; geometric means over the sizes.",
        "interactions": "Islands redrawn in a run: mean ± standard error. "
        "The bootstrap redraws all of them at every step.",
        "variance gain": "Per cent less variance than with the bootstrap across, ± standard error.",
        "bias and variance against theory": "The limits hold as N1 grows, and for the bootstrap as N2 grows first.",
        "cells": "Bias and variance are for the first state; mse adds up all states. "
        "seconds is for one run on one core.",
    }

    def facts(self) -> Facts:
        statistics = StudyStatistics(self.record)
        return {
            "runs": self.record["cells/done"].size,
            "runs_done": statistics.runs.sum(),
            "runs_died": statistics.died.sum(),
            "reference": statistics.reference,
            "reference_is_exact": statistics.is_exact,
            "ranking": statistics.ranking(),
        }

    def lines(self, facts: Facts) -> list[Line]:
        runs = f"{facts['runs_done']:,} of {facts['runs']:,} finished"
        if facts["runs_died"]:
            runs += f"; all particles died in {facts['runs_died']:,}, which are left out"
        origin = "exact" if facts["reference_is_exact"] else "the average of the cells of least bias"
        reference = f"last predictive mean {listed(facts['reference'].tolist())} ({origin})"
        return [("runs", runs), ("reference", reference)]

    def rows(self, facts: Facts) -> list[Row]:
        return facts["ranking"]

    def table_text(self, facts: Facts) -> list[str]:
        if not facts["ranking"]:
            return []
        return [
            "Mean squared error and time, relative to the best rule at each size:",
            *aligned(facts["ranking"]),
        ]

    def exported(self) -> Table:
        return by_replicate(self.record)

    def tables(self) -> dict[str, Table]:
        return study_tables(self.record)

    def figures(self) -> dict[str, Any]:
        return study_figures(self.record)
