"""What runs are judged by: their objective, their penalised time, or a metric."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One number for each run, and the direction in which it is better.

    With neither `metric` nor `par` it is the objective. Only then do best-known values, published
    results and traces apply.
    """

    #: The name of a metric. Runs then have its values in the column `metric`.
    metric: str | None = None
    #: The k of PAR-k, for the penalised time. Runs then have `solved`, `time` and `cutoff`.
    par: float | None = None
    maximize: bool = False

    @property
    def is_objective(self) -> bool:
        return self.metric is None and self.par is None

    @property
    def is_time(self) -> bool:
        return self.par is not None

    @property
    def sign(self) -> int:
        """The factor that makes lower values better."""
        return -1 if self.maximize else 1

    @property
    def label(self) -> str:
        """The name with its direction, such as "vehicles (lower is better)"."""
        name = self.metric or ("penalised time" if self.is_time else "objective")
        return f"{name} ({'higher' if self.maximize else 'lower'} is better)"

    def qualify(self, verdict: str) -> str:
        """Name the metric before a verdict, which would otherwise be taken for the objective's."""
        return verdict if self.metric is None else f"By {self.label}: {verdict}"

    def values(self, runs: pd.DataFrame) -> pd.Series:
        """Give each run's value, which is NaN if the run has none."""
        if self.par is not None:
            return penalised_time(runs, self.par)
        return runs["objective" if self.metric is None else "metric"]

    def as_objective(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Put the values in place of the objective, so that the same statistics serve all measures.

        The column `missing` marks the feasible runs that lack the metric.
        """
        if self.is_objective:
            return runs.assign(missing=False)
        runs = runs.assign(objective=self.values(runs)).drop(columns="best_known", errors="ignore")
        if self.is_time:
            # The penalty already stands for every unsolved run, infeasible ones included.
            return runs.assign(feasible=True, missing=False)
        return runs.assign(missing=runs["feasible"] & runs["objective"].isna())


OBJECTIVE = Measure()


def penalised_time(runs: pd.DataFrame, par: float) -> pd.Series:
    """Give each run's time, or `par` times the cutoff if it is unsolved. Their mean is PAR-k."""
    return runs["time"].where(runs["solved"], par * runs["cutoff"])
