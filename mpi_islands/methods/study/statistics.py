"""What a study measured, with Monte Carlo uncertainty. Arrays are by island size, islands, across, within."""

import warnings
from dataclasses import dataclass

import numpy as np

from ...exact.advice import predicted
from ...storage.record import Record
from .datasets import AXES


@dataclass(frozen=True)
class Measured:
    value: np.ndarray
    se: np.ndarray


def _average(values: np.ndarray) -> Measured:
    """Over the replicates that are not NaN, which are on the last axis."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        count = np.sum(~np.isnan(values), axis=-1)
        return Measured(np.nanmean(values, axis=-1), np.nanstd(values, axis=-1, ddof=1) / np.sqrt(count))


class StudyStatistics:
    """Bias and variance are those of the first state's last predictive mean; `mse` adds up all states."""

    def __init__(self, study: Record) -> None:
        self.study = study
        done = study["cells/done"] == 1
        means = study["estimates/predictive_mean"]
        self.runs = done.sum(axis=-1)
        self.died = (done & np.isnan(means[..., 0])).sum(axis=-1)
        self.is_exact = "exact/predictive_mean" in study
        self.reference = self._stand_in(means)
        if self.is_exact:
            exact = study["exact/predictive_mean"]
            self.reference = np.where(np.isnan(exact), self.reference, exact)
        self.estimates = means[..., 0]
        self.bias = _average(self.estimates - self.reference[0])
        self.mse = _average(((means - self.reference) ** 2).sum(axis=-1))
        squares = (self.estimates - self.reference[0] - self.bias.value[..., None]) ** 2
        kept = (self.runs - self.died)[..., None]
        self.variance = _average(squares * kept / np.where(kept > 1, kept - 1, np.nan))
        self.interactions = _average(np.where(done, study["interactions/count"], np.nan))
        self.seconds = _average(np.where(done, study["performance/seconds"], np.nan))

    def _stand_in(self, means: np.ndarray) -> np.ndarray:
        """The average of the finished cells of least bias, for a model without an exact answer."""
        study = self.study
        sizes = study["island_size"][:, None, None, None]
        islands = study["islands"][:, None, None]
        # The bias falls with the island size alone for independent islands, else with all particles.
        quality = sizes * np.where(study["across"][:, None] == "independent", 1, islands)
        quality = np.where(self.runs > self.died, quality, 0)
        best = means[quality == quality.max()].reshape(-1, means.shape[-1])
        return _average(best.T).value

    def variance_gain(self) -> Measured | None:
        """The percentage by which each rule's variance lies below that of the bootstrap across."""
        rules = self.study["across"].tolist()
        if "bootstrap" not in rules:
            return None
        base = np.s_[:, :, [rules.index("bootstrap")]]
        with np.errstate(all="ignore"):
            ratio = self.variance.value / self.variance.value[base]
            relative = self.variance.se / self.variance.value
        return Measured(100 * (1 - ratio), 100 * ratio * np.hypot(relative, relative[base]))

    def theory(self, quantity: str) -> np.ndarray:
        """The limit of "bias" or "variance" in the cells that the theorems cover; NaN in the others."""
        study = self.study
        out = np.full(self.runs.shape, np.nan)
        if "exact/B" in study and study.config["resampling"] == "multinomial":
            constants = {name: study[f"exact/{name}"] for name in ("B", "V", "B_tilde", "V_tilde")}
            for cell in np.ndindex(out.shape):
                size, islands, across, within = (study[axis][k] for axis, k in zip(AXES, cell, strict=True))
                if within == "bootstrap" and across in ("independent", "bootstrap"):
                    out[cell] = predicted(constants, across, size, islands)[quantity]
        return out

    def rule_name(self, across: int, within: int) -> str:
        name = str(self.study["across"][across])
        return name if len(self.study["within"]) == 1 else f"{name} / {self.study['within'][within]}"

    def ranking(self) -> list[dict]:
        """Rules by error times cost. Each figure is a geometric mean, over sizes, of the ratio to the best rule."""
        mse, seconds = (a.value.reshape(-1, *a.value.shape[2:]) for a in (self.mse, self.seconds))
        whole = (mse > 0).all(axis=(1, 2))
        if not whole.any():
            return []

        def relative(values: np.ndarray) -> np.ndarray:
            return np.exp(np.log(values[whole] / values[whole].min(axis=(1, 2), keepdims=True)).mean(axis=0))

        figures = {
            "error": relative(mse),
            "cost": relative(seconds),
            "error_times_cost": relative(mse * seconds),
        }
        rows = [
            {"rule": self.rule_name(*rule)} | {name: float(values[rule]) for name, values in figures.items()}
            for rule in np.ndindex(mse.shape[1:])
        ]
        return sorted(rows, key=lambda row: row["error_times_cost"])
