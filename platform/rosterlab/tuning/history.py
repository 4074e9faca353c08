"""A finished tuning as plain data, and as an Optuna study that optuna-dashboard opens."""

import json
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import optuna
from optuna import distributions
from optuna.importance import PedAnovaImportanceEvaluator
from optuna.storages import JournalStorage
from optuna.storages.journal import BaseJournalBackend

from rosterlab.contract import Categorical, Integer, Parameter, Params, Real, Simplex
from rosterlab.tuning.race import Trial, Tuning
from rosterlab.tuning.scores import Score

_FEWEST_FOR_IMPORTANCE, _MOST_FOR_IMPORTANCE = 30, 2000


def scores(trials: Sequence[Trial]) -> list[float]:
    """For each trial, the share of the tuning's other runs on its instances that beat it."""
    by_instance: dict[int, list[tuple[int, Score]]] = defaultdict(list)
    for at, trial in enumerate(trials):
        for instance, score in trial.results:
            by_instance[instance].append((at, score))
    shares: list[list[float]] = [[] for _ in trials]
    for results in by_instance.values():
        ordered = sorted(score for _, score in results)
        for at, score in results:
            shares[at].append(bisect_left(ordered, score) / len(ordered))
    return [float(np.mean(own)) for own in shares]


def summarise(tuning: Tuning, parameters: Sequence[Parameter]) -> dict[str, Any]:
    trials = [
        {
            "number": trial.number,
            "step": trial.step,
            "role": trial.role,
            "params": trial.params,
            "runs": len(trial.results),
            "score": score,
        }
        for trial, score in zip(tuning.trials, scores(tuning.trials), strict=True)
    ]
    importance = _importance(trials, parameters)
    return {"winner": tuning.winner.number, "importance": importance, "trials": trials}


def _importance(trials: list[dict[str, Any]], parameters: Sequence[Parameter]) -> dict[str, float]:
    """PED-ANOVA: how differently the better trials set a parameter from all trials."""
    trials = trials[:: len(trials) // _MOST_FOR_IMPORTANCE + 1]
    if len(trials) < _FEWEST_FOR_IMPORTANCE or len({trial["score"] for trial in trials}) < 2:
        return {}
    study = optuna.create_study()
    study.add_trials(_frozen(trial, parameters) for trial in trials)
    evaluator = PedAnovaImportanceEvaluator(target_quantile=0.25)
    found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in found.items()}


class Journal(BaseJournalBackend):
    """Optuna's journal, gathered in memory: its file backend waits for the disk at each line."""

    def __init__(self) -> None:
        self._lines: list[str] = []

    def read_logs(self, log_number_from: int) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self._lines[log_number_from:]]

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._lines += [json.dumps(entry, separators=(",", ":")) + "\n" for entry in logs]

    def add(self, name: str, summary: dict[str, Any], parameters: Sequence[Parameter]) -> None:
        study = optuna.create_study(study_name=name, storage=JournalStorage(self))
        study.set_user_attr("winner", summary["winner"])
        study.add_trials(_frozen(trial, parameters) for trial in summary["trials"])

    def text(self) -> str:
        return "".join(self._lines)


def _frozen(trial: dict[str, Any], parameters: Sequence[Parameter]) -> optuna.trial.FrozenTrial:
    values: Params = {}
    ranges: dict[str, distributions.BaseDistribution] = {}
    for parameter in parameters:
        name = parameter.name
        if name not in trial["params"]:
            continue
        value = trial["params"][name]
        if isinstance(parameter, Simplex):
            for part, share in zip(parameter.parts, value, strict=True):
                values[f"{name}.{part}"] = share
                ranges[f"{name}.{part}"] = distributions.FloatDistribution(0, 1)
        else:
            values[name], ranges[name] = value, _distribution(parameter)
    return optuna.trial.create_trial(
        params=values,
        distributions=ranges,
        value=trial["score"],
        user_attrs={name: trial[name] for name in ("role", "step", "runs")},
    )


def _distribution(parameter: Parameter) -> distributions.BaseDistribution:
    if isinstance(parameter, Categorical):
        return distributions.CategoricalDistribution(parameter.choices)
    if isinstance(parameter, Integer):
        return distributions.IntDistribution(int(parameter.low), int(parameter.high), parameter.log)
    assert isinstance(parameter, Real)
    return distributions.FloatDistribution(parameter.low, parameter.high, parameter.log)
