"""The recommended solvers beside HiGHS and CP-SAT, at equal CPU time and one run to a core.

Time includes preparation, and a run ends early at the best-known value. It needs `ortools`.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

import rosterlab
from bench import announce, public_data, scratch
from cp_sat import CpSat
from rosterlab.analysis.scores import score
from rosterlab.catalog.finding import find_instance
from rosterlab.contract import Budget
from rosterlab.contract.measure import measure, prepare, warm_up
from rosterlab.plugins.registry import find_family, find_solver
from rosterlab.storage.workspace import Workspace

PEERS = ("mip", "cp-sat")
_LEAST_SEARCH = 0.01


@lru_cache(maxsize=1)
def prepared(name: str, entry: str) -> tuple[Any, ...]:
    instance = find_instance(name, Workspace.at())
    family = find_family(instance.family)
    solver = CpSat(family.name) if entry == "cp-sat" else find_solver(family, entry)
    warm_up(family, solver)
    return instance, family, solver, prepare(solver, instance.load())


def run(name: str, entry: str, seed: int, seconds: float) -> dict[str, Any]:
    instance, family, solver, ready = prepared(name, entry)
    search = max(seconds - ready.seconds, _LEAST_SEARCH)
    budget = Budget(seconds=search, target=instance.best_known)
    found = measure(family, solver, ready, solver.space.resolve(), seed, budget)
    hit = found.feasible and found.objective <= instance.best_known
    return {
        "instance": instance.id,
        "entry": entry,
        "objective": found.objective if found.feasible else np.nan,
        "feasible": found.feasible,
        "best_known": instance.best_known,
        "hit": hit,
        "to_best": ready.seconds + found.trace[-1][1] if hit else np.nan,
        "seconds": ready.seconds + found.seconds,
    }


def contest(title: str, names: Sequence[Any], seconds: float, seeds: dict[str, int]) -> None:
    jobs = [
        (str(name), entry, seed + 1, seconds)
        for name in names
        for entry, count in seeds.items()
        for seed in range(count)
    ]
    with ProcessPoolExecutor(OPTIONS.cores) as pool:
        runs = pd.DataFrame(pool.map(run, *zip(*jobs, strict=True)))
    runs["gap"] = 100 * (runs["objective"] / runs["best_known"].clip(lower=1) - 1)
    figures = {
        "runs": ("hit", "size"),
        "feasible": ("feasible", "sum"),
        "at_best_known": ("hit", "sum"),
        "mean_gap": ("gap", "mean"),
        "median_s_to_it": ("to_best", "median"),
        "most_s_to_it": ("to_best", "max"),
        "most_s": ("seconds", "max"),
    }
    print(f"\n{title}, {seconds:g} s")
    if len(names) < 20:
        ends = {name: ("objective", name) for name in ("min", "mean", "max")}
        table = runs.groupby(["instance", "best_known", "entry"], sort=False).agg(**ends, **figures)
        print(table.round(2).to_string())
    scores = score(runs)
    table = runs.groupby("entry", sort=False).agg(**figures)
    table["mean_rank"] = pd.Series(scores.ranks.mean(axis=0), scores.entries)
    print(table.round(3).to_string(), flush=True)


def seeds_of(*ours: str) -> dict[str, int]:
    return dict.fromkeys(ours, OPTIONS.seeds) | dict.fromkeys(PEERS, OPTIONS.peer_seeds)


def driver() -> None:
    orlib, seeds = public_data() / "orlib", seeds_of("lagrangian")
    contest("CSPLib", sorted((public_data() / "csplib-bus").glob("[crt]*")), 1, seeds)
    contest("rail516", [orlib / "rail516.txt.gz"], 3, seeds)
    contest("rail507", [orlib / "rail507.txt.gz"], 10, seeds)
    contest("scpnr", sorted(orlib.glob("scpnr*")), 5, seeds)
    seeds = {"lagrangian": OPTIONS.seeds, "mip": min(OPTIONS.peer_seeds, 3)}
    contest("Time to the optimum", sorted(orlib.glob("rail*")), 60, seeds)


def nurse() -> None:
    seeds = seeds_of("tabu", "chee") | {"chee": OPTIONS.peer_seeds}
    contest(
        "Bundled wards", [f"wards/{i}" for i in rosterlab.datasets("wards")["instance"]], 1, seeds
    )
    fresh = rosterlab.generate_data("nurse", name="fresh", count=50, seed=OPTIONS.fresh)
    contest("Fresh wards", [f"fresh/{name}" for name in fresh["instance"]], 1, seeds)


def shifts(*groups: tuple[int, int]) -> None:
    folder = public_data() / "shift-benchmark"
    seeds = seeds_of("column-generation", "eswo") | {"eswo": OPTIONS.peer_seeds}
    for first, last in groups:
        files = [folder / f"Instance{number}.txt" for number in range(first, last + 1)]
        contest(f"Instances {first} to {last}", [f for f in files if f.exists()], 60, seeds)


if __name__ == "__main__":
    parts = {
        "driver": driver,
        "nurse": nurse,
        "shifts": lambda: shifts((1, 12), (13, 19)),
        "long-shifts": lambda: shifts((20, 24)),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peer-seeds", type=int, default=10, help="for all but the recommended")
    parser.add_argument("--fresh", type=int, default=2, help="the seed of the fresh wards")
    parser.add_argument("--cores", type=int, default=2)
    OPTIONS = parser.parse_args()
    announce()
    with scratch():
        parts[OPTIONS.part]()
