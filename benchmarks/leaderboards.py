"""A family's solvers on its public benchmark: gaps to the records, beside the published methods'.

    python benchmarks/leaderboards.py bdsp --seconds 120 realistic_10_1 realistic_50_21

A run has one core. Its time includes preparation, and it ends early at a proven optimum. The
instances are fetched from ROSTERLAB_DATA as a mirror. With --keep, a solution that beats its
record is written there in the benchmark's own format, unless a better one is there already.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

import rosterlab
from bench import announce, public_data, scratch
from rosterlab.catalog.exporting import solution_writer
from rosterlab.catalog.finding import find_instance
from rosterlab.cli.options import parse_settings
from rosterlab.contract import Budget
from rosterlab.contract.measure import measure, prepare, warm_up
from rosterlab.plugins.registry import find_family, find_solver
from rosterlab.result_tables.published import published_tables
from rosterlab.storage.workspace import Workspace


def run(name: str, entry: str, options: argparse.Namespace) -> dict[str, Any]:
    instance = find_instance(f"{name}/{name}", Workspace.at())
    family, problem = find_family(instance.family), instance.load()
    if entry == "cp-sat":
        from cp_sat import CpSat

        solver = CpSat(family.name)
    else:
        solver = find_solver(family, family.recommended if entry == "recommended" else entry)
    warm_up(family, solver)
    ready = prepare(solver, problem)
    budget = Budget(seconds=max(options.seconds - ready.seconds, 0.01), target=instance.lower_bound)
    params = solver.space.resolve(parse_settings(options.set))
    found = measure(family, solver, ready, params, options.seed, budget)
    objective = found.objective if found.feasible else float("nan")
    if options.keep and objective < instance.best_known:
        out = options.keep / (name if family.solution_formats[0].is_folder else f"{name}.csv")
        if not out.exists() or objective < rosterlab.check(instance.id, out).objective:
            solution_writer(family, out, "official")(problem, json.loads(found.solution), out)
    gap, seconds = 100 * (objective / instance.best_known - 1), ready.seconds + found.seconds
    print(
        f"{name}, {solver.name}: {objective:.0f}, {gap:+.2f}%, {seconds:.0f} s",
        found.error or "",
        flush=True,
    )
    return {"instance": name, "method": solver.name, "objective": objective}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("public", help="bdsp, inrc2 or curtois-qu")
    parser.add_argument("instances", nargs="+")
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--solvers", default="recommended", help="With commas; also cp-sat.")
    parser.add_argument("--set", action="append")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--keep", type=lambda name: Path(name).absolute())
    options, mirror = parser.parse_intermixed_args(), public_data().absolute()
    announce()
    with scratch():
        fetched = [
            rosterlab.fetch_data(options.public, name=name, only=name, mirror=mirror)
            for name in options.instances
        ]
        jobs = [
            (name, e, options) for name in options.instances for e in options.solvers.split(",")
        ]
        with ProcessPoolExecutor(options.workers) as pool:
            results = pd.DataFrame(pool.map(run, *zip(*jobs, strict=True)))
    if path := published_tables().get(f"published/{options.public}"):
        results = pd.concat([results, pd.read_csv(path, skiprows=1)])
    records = pd.concat(fetched).set_index("instance")["best_known"]
    table = results.pivot(index="instance", columns="method", values="objective").loc[records.index]
    gaps = 100 * (table[results["method"].unique()].div(records, axis=0) - 1)
    gaps.loc["mean"] = gaps.mean(skipna=False)
    print(
        f"\nPer cent above the record; ours in {options.seconds:g} s.",
        gaps.round(2).to_string(),
        sep="\n",
    )


if __name__ == "__main__":
    main()
