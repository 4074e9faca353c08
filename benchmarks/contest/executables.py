"""The scenarios in examples/, and the peers that tune them."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench import ROOT
from contest.entrants import converse
from rosterlab.catalog.instance import Instance
from rosterlab.contract import Categorical, Integer, Params
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study

_HERE = Path(__file__).parent


class Example:
    def __init__(self, name: str) -> None:
        self.name, self.scenario = name, ROOT / "examples" / name / "scenario.txt"
        self.study = load_study(self.scenario, Workspace.at())
        entry = self.study.entries[0]
        self.runner, self.defaults, self.cutoff = entry.solver, entry.params, entry.budget.seconds

    def cost(self, params: Params, instance: Instance, seed: int) -> float:
        """From the target runner itself, with no tuner in between."""
        path, bound = instance.tables["instance"]["instance"][0], filter(None, [self.cutoff])
        call = [self.scenario.with_name("target-runner"), 1, 1, seed, path, *bound]
        output = subprocess.check_output([*map(str, call), *self.runner.switches(params)])
        cost = float(output.split()[0])
        return self.study.spec.tuning.par * cost if self.cutoff and cost >= self.cutoff else cost


def irace(example: Example, factor: int, seed: int) -> Params:
    call = ["Rscript", _HERE / "irace_scenario.R", example.scenario, factor, seed]
    # irace looks in the working folder for the files that a scenario does not name.
    output = subprocess.check_output(list(map(str, call)), cwd=example.scenario.parent, text=True)
    rows = [line.split() for line in output.splitlines() if line.startswith("BEST")]
    space = example.runner.space
    return space.resolve(space.from_text({name: text for _, name, text in rows if text != "NA"}))


def smac(example: Example, factor: int, seed: int) -> Params:
    space, train = example.runner.space, example.study.train

    def read(words: list[str]) -> Params:
        values = {
            p.name: p.choices[int(word)] if isinstance(p, Categorical) else round(float(word), 4)
            for p, word in zip(space, words, strict=True)
            if word != "NA"
        }
        return space.resolve(values)

    def cost(words: list[str], instance: int, run_seed: int) -> float:
        return example.cost(read(words), train[instance], run_seed)

    python = os.environ.get("SMAC_PYTHON", sys.executable)
    arguments = [len(train), factor * example.study.spec.tuning.runs, seed]
    files = {"parameters.json": json.dumps(list(_described(example)))}
    return read(converse([python, _HERE / "smac_tuner.py", *arguments], files, cost)[0])


def _described(example: Example) -> Iterator[dict[str, Any]]:
    """For smac_tuner.py. Each condition of the examples is on one choice."""
    space = example.runner.space
    for p in space:
        when = {}
        for rule in space.declared[p.name].conditions:
            (parent,) = rule.names()
            choices = space[parent].choices
            when[parent] = [at for at, value in enumerate(choices) if rule.value({parent: value})]
        default = example.defaults.get(p.name, p.default)
        own = {"name": p.name, "when": when}
        if isinstance(p, Categorical):
            yield own | {"choices": len(p.choices), "default": p.choices.index(default)}
        else:
            span = {"low": p.low, "high": p.high, "log": p.log, "integer": isinstance(p, Integer)}
            yield own | span | {"default": default}
