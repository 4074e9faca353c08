"""The tuners. Each starts from the defaults, and has the same parameters and number of runs."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean
from typing import Any

import optuna
from rosterlab.tuning.race import tune

from contest.scenarios import TRAIN, Scenario
from rosterlab.contract import Categorical, Integer, Parameter, Params, Real, Simplex
from rosterlab.tuning.encoder import SpaceEncoder
from rosterlab.tuning.scores import FEASIBLE, Score

_LEAST_WEIGHT = 0.0001
_HERE = Path(__file__).parent
# With more, SMAC3's forest mostly waits for its threads.
_ONE_CORE = {"OMP_NUM_THREADS": "1", "LOKY_MAX_CPU_COUNT": "1", "PYTHONHASHSEED": "0"}


def ours(scenario: Scenario, runs: int, seed: int) -> Params:
    space = scenario.solver.space
    encoder = SpaceEncoder(space, [p.name for p in scenario.parameters])
    tuner = tune(encoder, space.resolve(), instances=len(TRAIN), runs=runs, width=16, seed=seed)
    proposals = next(tuner)
    try:
        while True:
            costs = [scenario.cost(p.params, p.instance, p.seed) for p in proposals]
            proposals = tuner.send([Score(FEASIBLE, cost) for cost in costs])
    except StopIteration as end:
        return dict(end.value.winner.params)


def _flat(scenario: Scenario) -> Iterator[Parameter]:
    """The others have no simplex, so they get a weight for each share."""
    for p in scenario.parameters:
        if isinstance(p, Simplex):
            for at, share in enumerate(p.default):
                default = max(round(share, 4), _LEAST_WEIGHT)
                yield Real(f"{p.name}_{at}", low=_LEAST_WEIGHT, high=1, default=default)
        else:
            yield p


def _params(scenario: Scenario, flat: dict[str, Any]) -> Params:
    params = {}
    for p in scenario.parameters:
        if isinstance(p, Simplex):
            weights = [flat[f"{p.name}_{at}"] for at in range(len(p.parts))]
            params[p.name] = [weight / sum(weights) for weight in weights]
        elif p.name in flat:
            params[p.name] = flat[p.name]
    return scenario.solver.space.resolve(params)


def plain_optuna(
    scenario: Scenario, runs: int, seed: int, sampler: Callable[..., optuna.samplers.BaseSampler]
) -> Params:
    """Every trial runs on all training instances, and the best mean wins."""

    def objective(trial: optuna.Trial) -> float:
        for p in _flat(scenario):
            if not all(trial.params.get(name) in values for name, values in p.when.items()):
                continue
            if isinstance(p, Categorical):
                trial.suggest_categorical(p.name, p.choices)
            elif isinstance(p, Integer):
                trial.suggest_int(p.name, int(p.low), int(p.high), log=p.log)
            elif isinstance(p, Real):
                trial.suggest_float(p.name, p.low, p.high, log=p.log)
        params = _params(scenario, trial.params)
        return mean(scenario.cost(params, instance, 100 * seed + instance) for instance in TRAIN)

    study = optuna.create_study(sampler=sampler(seed=seed))
    study.enqueue_trial({p.name: p.default for p in _flat(scenario)})
    study.optimize(objective, n_trials=runs // len(TRAIN))
    return _params(scenario, study.best_params)


def _coded(p: Parameter, value: Any) -> Any:
    """Other programs know a choice by its index."""
    return list(p.choices).index(value) if isinstance(p, Categorical) else value


def _described(scenario: Scenario) -> list[dict[str, Any]]:
    known = {p.name: p for p in _flat(scenario)}
    described = []
    for p in known.values():
        when = {name: [_coded(known[name], v) for v in values] for name, values in p.when.items()}
        own = {"name": p.name, "default": _coded(p, p.default), "when": when}
        if isinstance(p, Real | Integer):
            own |= {"low": p.low, "high": p.high, "log": p.log, "integer": isinstance(p, Integer)}
        else:
            own["choices"] = len(p.choices)
        described.append(own)
    return described


def _irace_line(p: dict[str, Any]) -> str:
    if "choices" in p:
        kind, values = "c", ", ".join(map(str, range(p["choices"])))
    else:
        kind, values = "ri"[p["integer"]] + ",log" * p["log"], f"{p['low']:f}, {p['high']:f}"
    conditions = " & ".join(
        f"{name} %in% c({', '.join(map(str, allowed))})" for name, allowed in p["when"].items()
    )
    return f'{p["name"]} "" {kind} ({values})' + f" | {conditions}" * bool(conditions)


def irace(scenario: Scenario, runs: int, seed: int) -> Params:
    described = _described(scenario)
    rows = (" ".join(str(p[key]) for p in described) for key in ("name", "default"))
    files = {
        "parameters.txt": "".join(f"{_irace_line(p)}\n" for p in described),
        "defaults.txt": "".join(f"{row}\n" for row in rows),
    }
    return _converse(["Rscript", str(_HERE / "irace.R")], files, scenario, runs, seed)


def smac(scenario: Scenario, runs: int, seed: int) -> Params:
    python = os.environ.get("SMAC_PYTHON", sys.executable)
    files = {"parameters.json": json.dumps(_described(scenario))}
    return _converse([python, str(_HERE / "smac_tuner.py")], files, scenario, runs, seed)


def _converse(
    command: list[str], files: dict[str, str], scenario: Scenario, runs: int, seed: int
) -> Params:
    """The tuner asks for each run through a pipe, which saves starting a process for it."""

    def read(words: list[str]) -> Params:
        flat = {
            p.name: p.choices[int(word)] if isinstance(p, Categorical) else json.loads(word)
            for p, word in zip(_flat(scenario), words, strict=True)
            if word != "NA"
        }
        return _params(scenario, flat)

    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        with subprocess.Popen(
            [*command, str(len(TRAIN)), str(runs), str(seed)],
            cwd=folder,
            env=os.environ | _ONE_CORE,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            assert process.stdin and process.stdout
            for mark, *words in filter(None, map(str.split, process.stdout)):
                if mark == "RUN":
                    cost = scenario.cost(read(words[2:]), int(words[0]) - 1, int(words[1]))
                    print(cost, file=process.stdin, flush=True)
                elif mark == "BEST":
                    return read(words)
    raise RuntimeError(f"{command[-1]} ended without a result.")
