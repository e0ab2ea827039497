"""How a run is shown."""

from collections.abc import Sequence
from typing import Any

from ...analysis.formatting import aligned, listed, shown, with_error
from ...analysis.points import parameters
from ...analysis.tables import Row, Table, dates_or_numbers, from_rows
from ...analysis.view import Facts, Line, View
from .checks import calibration, check_lines, costliest_rows
from .figures import run_figures
from .pooled import average, last_step_rows, mean_likelihood
from .tables import by_step

_MOST_STATES = 8


def interactions_text(facts: Facts) -> str:
    traffic = f"{facts['islands_sent']:,} islands ({facts['bytes_sent']:,} bytes) sent between ranks"
    return f"{shown(facts['interactions'])}; least island ESS {facts['least_island_ess']:.1f}; {traffic}"


def _likelihood_text(facts: Facts) -> str:
    text = with_error(facts["log_mean_likelihood"], facts["log_mean_likelihood_se"])
    if facts["replicates_done"] > 1:
        text += ", the log of the replicates' mean"
    carrying = facts["effective_replicates"]
    if carrying < min(5, facts["replicates_done"] / 2):
        text += f"; it rests on about {carrying:.1f} of them, so it may well be too low"
    if "kalman" in facts:
        text += f"   (Kalman: {facts['kalman']['log_likelihood']:.4f})"
    return text


class RunView(View):
    captions = {
        "last step": "Estimates given all rows, and one step further. se is the Monte Carlo standard error; "
        "sd is the uncertainty of the state itself.",
        "estimates": "The band is the uncertainty of the state, not Monte Carlo error.",
        "standard errors": "Monte Carlo error, estimated from this one run. A gap means too few lineages to tell.",
    }

    def varied(self) -> Sequence[str]:
        return parameters(self.record) if "parameter" in self.record else ()

    def facts(self) -> Facts:
        run = self.record
        facts = {"replicates": run.config["replicates"], "replicates_done": run.replicates_done}
        if self.varied():
            facts["varied"] = self.varied()
        if not run.complete:
            facts |= {"steps_done": run.steps_done, "failure": run.failure}
        if not run.replicates_done:
            return facts
        done = slice(run.replicates_done)
        log_likelihood, se = average(run, "log_likelihood")
        return facts | {
            "log_likelihood": log_likelihood,
            "log_likelihood_se": se,
            **mean_likelihood(run)._asdict(),
            "costliest_rows": costliest_rows(run),
            "checks": calibration(run) if "estimates/check_rank" in run else [],
            "last_step": last_step_rows(run),
            "standard_errors": run.standard_errors,
            "interactions": run["interactions/count"][done].sum(axis=1).mean(),
            "least_island_ess": run["interactions/island_ess"][done].min(),
            "islands_sent": run["performance/islands_sent"].sum(),
            "bytes_sent": run["performance/bytes_sent"].sum(),
        }

    def lines(self, facts: Facts) -> list[Line]:
        lines = []
        if "varied" in facts:
            lines.append(("posterior", f"each island has its own draw of {listed(facts['varied'])}"))
        if facts["replicates"] > 1:
            finished = f"{facts['replicates_done']} of {facts['replicates']} finished"
            lines.append(("replicates", f"{finished}; their averages follow"))
        if "failure" in facts:
            lines.append(("INCOMPLETE", facts["failure"].splitlines()[0]))
        if not facts["replicates_done"]:
            return lines
        lines.append(("interactions", interactions_text(facts)))
        lines.append(("log-likelihood", _likelihood_text(facts)))
        if facts["standard_errors"]:
            lines.append(("standard errors", facts["standard_errors"]))
        return lines + check_lines(facts)

    def rows(self, facts: Facts) -> list[Row]:
        rows = []
        for k, state in enumerate(facts.get("last_step", [])[:_MOST_STATES]):
            row = {
                "last step": state["state"],
                "filtered mean": with_error(state["filtered_mean"], state["filtered_mean_se"]),
                "sd": state["filtered_sd"],
                "next predictive mean": with_error(state["predictive_mean"], state["predictive_mean_se"]),
                " sd": state["predictive_sd"],
            }
            if "kalman" in facts:
                row["Kalman predictive mean"] = f"{facts['kalman']['predictive_mean'][k]:.7g}"
            rows.append(row)
        return rows

    def table_text(self, facts: Facts) -> list[str]:
        lines = aligned(self.rows(facts))
        hidden = len(facts.get("last_step", [])) - _MOST_STATES
        if hidden > 0:
            lines.append(f"and {hidden} more states")
        return lines

    def exported(self) -> Table:
        return by_step(self.record)

    def indexed(self, frame: Any) -> Any:
        if "date" in frame and (frame["date"] != "").all():
            frame["date"] = dates_or_numbers(frame["date"].to_numpy(str))
            return frame.set_index("date")
        return frame.set_index("time" if frame["time"].notna().all() else "step")

    def tables(self) -> dict[str, Table]:
        tables = {"last step": from_rows(last_step_rows(self.record))}
        if rows := costliest_rows(self.record, 10):
            rows = [row | {"observation": str(row["observation"].squeeze())} for row in rows]
            tables["costliest rows"] = from_rows(rows)
        return tables

    def figures(self) -> dict[str, Any]:
        return run_figures(self.record)

    def progress(self) -> str:
        stored = self.record
        text = f"{stored.replicates_done} of {stored.config['replicates']} replicate(s)"
        if not stored.complete:
            text += f", and {stored.steps_done} steps of the next"
        return text
