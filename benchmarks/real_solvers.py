"""rosterlab against irace on real solvers, through the scenarios in examples/, unchanged.

rosterlab has each scenario's budget, and irace and SMAC3 twice that. Each winner then runs on the
test instances with fresh seeds. Costs are the solvers' own counts of their work, so a busy machine
changes nothing. It needs minisat, clasp, gringo and R with irace; `--smac` needs `SMAC_PYTHON`.
"""

import argparse
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

import rosterlab
from bench import ROOT, announce, scratch
from contest.executables import Example, irace, smac
from rosterlab.contract import Params
from rosterlab.execution.cluster import connect

NAMES = ("minisat", "clasp", "clasp-time", "highs")
TEST_SEEDS, PEERS_BUDGET = 5, 2


def ours(example: Example, seed: int) -> Params:
    """A study takes its seed from the scenario, so each repeat has a copy that adds one."""
    copy = example.scenario.with_name(f".scenario-{os.getpid()}.txt")
    copy.write_text(f"{example.scenario.read_text()}seed = {seed}\n")
    try:
        with scratch():
            rosterlab.run(copy)
            return rosterlab.best(example.name)["target-tuned"]
    finally:
        copy.unlink()


def peer(example: Example, tuner: str, kept: Path | None, seed: int) -> Params:
    file = kept / f"{example.name} {tuner} {seed}.json" if kept else None
    if file and file.exists():
        return json.loads(file.read_text())
    params = {"irace": irace, "SMAC3": smac}[tuner](example, PEERS_BUDGET, seed)
    if file:
        file.parent.mkdir(exist_ok=True)
        file.write_text(json.dumps(params))
    return params


def mean_cost(example: Example, params: Params, repeat: int) -> float:
    seeds = range(10**6 + repeat * TEST_SEEDS, 10**6 + (repeat + 1) * TEST_SEEDS)
    return np.mean([example.cost(params, i, seed) for i in example.study.test for seed in seeds])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=NAMES)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--smac", action="append", default=[], help="an uncapped example to add SMAC3 to"
    )
    parser.add_argument("--keep", type=Path, help="a folder for the peers' winners, to resume from")
    options = parser.parse_args()
    announce()
    subprocess.run([sys.executable, ROOT / "examples/generate.py", *options.examples], check=True)
    seeds = range(1, options.repeats + 1)
    with connect(None, 2), ThreadPoolExecutor(2) as threads:
        for example in map(Example, options.examples):
            winners = {"rosterlab": [ours(example, seed) for seed in seeds]}
            for tuner in ["irace"] + ["SMAC3"] * (
                example.name in options.smac and not example.cutoff
            ):
                winners[tuner] = [*threads.map(partial(peer, example, tuner, options.keep), seeds)]
            winners["defaults"] = [example.defaults for _ in seeds]
            costs = pd.DataFrame(
                {
                    k: [*threads.map(partial(mean_cost, example), v, seeds)]
                    for k, v in winners.items()
                }
            )
            print(f"{example.name}, {len(example.runner.space)} parameters")
            for tuner, own in costs.items():
                ratio = costs["rosterlab"].mean() / own.mean()
                p = mannwhitneyu(costs["rosterlab"], own).pvalue
                print(
                    f"  {tuner}: {own.mean():.4g} ± {own.sem():.2g} {own.round(2).tolist()}; "
                    f"ours is {ratio:.2f} of it, p = {p:.3f}",
                    flush=True,
                )
