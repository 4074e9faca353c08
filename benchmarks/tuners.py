"""rosterlab's tuner against irace, SMAC3, Optuna's TPE and random search, on held-out instances.

Each tuner tunes each scenario ten times. Every winner then runs on the same test instances and
seeds, and its score is the share of the others' runs that beat it there: lower is better. It needs
R with irace, and a Python with smac. The solvers run in this script's own processes, without Ray.
"""

import argparse
import json
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
from scipy.stats import mannwhitneyu, rankdata

from bench import announce
from contest.entrants import irace, ours, plain_optuna, smac
from contest.scenarios import SCENARIOS, TEST, Scenario
from rosterlab.contract import Params

RUNS, REPEATS, TEST_SEEDS = 1000, 10, 10
PEERS: dict[str, Callable[[Scenario, int, int], Params]] = {
    "irace": irace,
    "SMAC3": smac,
    "TPE": partial(plain_optuna, sampler=optuna.samplers.TPESampler),
    "random": partial(plain_optuna, sampler=optuna.samplers.RandomSampler),
}
TUNERS = {
    "rosterlab": ours,
    **PEERS,
    "rosterlab, half": lambda scenario, runs, seed: ours(scenario, runs // 2, seed),
    "defaults": lambda scenario, runs, seed: {},
}


def winner(name: str, tuner: str, repeat: int, kept: Path | None) -> Params:
    """Budgets are iterations, so a peer's winner does not depend on when it was found."""
    file = kept / f"{name} {tuner} {repeat}.json" if kept and tuner in PEERS else None
    if file and file.exists():
        return json.loads(file.read_text())
    params = TUNERS[tuner](SCENARIOS[name], RUNS, repeat + 1)
    if file:
        file.parent.mkdir(exist_ok=True)
        file.write_text(json.dumps(params))
    return params


def test_costs(name: str, tuner: str, repeat: int, kept: Path | None) -> list[float]:
    params = winner(name, tuner, repeat, kept)
    # Repeats have their own seeds, so that equal settings do not count as one lucky draw ten times.
    seeds = range(10**6 + repeat * TEST_SEEDS, 10**6 + (repeat + 1) * TEST_SEEDS)
    return [SCENARIOS[name].cost(params, instance, seed) for instance in TEST for seed in seeds]


def contest(name: str, kept: Path | None) -> pd.DataFrame:
    """A score for each repeat and tuner."""
    jobs = [(name, tuner, repeat, kept) for repeat in range(REPEATS) for tuner in TUNERS]
    SCENARIOS[name].cost({}, 0, 0)
    with ProcessPoolExecutor(2) as pool:
        costs = np.array(list(pool.map(test_costs, *zip(*jobs, strict=True))))
    by_instance = costs.reshape(len(jobs), len(TEST), TEST_SEEDS).swapaxes(1, 2)
    places = rankdata(by_instance.reshape(-1, len(TEST)), axis=0) / (len(jobs) * TEST_SEEDS)
    scores = places.reshape(REPEATS, len(TUNERS), -1).mean(axis=2)
    return pd.DataFrame(100 * scores, columns=list(TUNERS))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for the peers' winners, to resume from")
    folder = parser.parse_args().keep
    announce()
    means = {}
    for scenario in SCENARIOS:
        table = contest(scenario, folder)
        means[scenario] = table.mean()
        print(scenario)
        for entrant, own in table.items():
            against = ", ".join(
                f"p = {mannwhitneyu(own, table[other]).pvalue:.3f} against {other}"
                for other in ("rosterlab", "irace")
                if other != entrant
            )
            print(f"  {entrant}: {own.mean():.1f} ± {own.sem():.1f}; {against}", flush=True)
    ranks = pd.DataFrame(means).drop(["rosterlab, half", "defaults"]).rank().mean(axis=1)
    print("Mean ranks:", ", ".join(f"{name} {rank:.2f}" for name, rank in ranks.items()))
