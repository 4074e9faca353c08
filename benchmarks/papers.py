"""How close CHEE and ESWO come to the optimum on generated wards, at the papers' parameters.

Each has 50,000 iterations and five seeds, and a run ends at the optimum. The fresh wards have the
sizes of `hospital-like` and other seeds: python papers.py [FIRST_SEED]
"""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench import announce
from rosterlab.catalog.finding import find_instances
from rosterlab.catalog.generating import generate_instance
from rosterlab.catalog.instance import Instance
from rosterlab.contract import Budget, Params
from rosterlab.contract.measure import measure, prepare
from rosterlab.plugins.registry import find_family, find_solver
from rosterlab.storage.workspace import Workspace

NURSE, BUDGET, SEEDS = find_family("nurse"), Budget(iterations=50_000), range(1, 6)
ENTRIES = {
    "chee": ("chee", {}),
    "chee, no going back, first of ties": ("chee", {"go_back": False, "cover_ties": "first"}),
    "eswo": ("eswo", {}),
    "eswo, both options": ("eswo", {"go_back": True, "threshold_per_nurse": True}),
}
ABLATIONS = {
    "chee, fixed threshold": ("chee", {"threshold": "fixed"}),
    "chee, Elimination-I only": ("chee", {"mutation_rate": 0.0}),
    "chee, Elimination-II only": ("chee", {"threshold": "none"}),
    "chee, cover only": ("chee", {"rule_rates": [0.98, 0.0, 0.02]}),
    "chee, combined only": ("chee", {"rule_rates": [0.0, 0.98, 0.02]}),
}


def fresh_wards(first_seed: int) -> list[Instance]:
    sizes = [(20 + at * 7 % 11, round(6 * (1 - at / 51) ** 1.5)) for at in range(52)]
    return [
        generate_instance(NURSE, "", {"style": "hospital", "nurses": nurses, "spare": spare}, seed)
        for seed, (nurses, spare) in enumerate(sizes, start=first_seed)
    ]


def figures(wards: Sequence[Instance], name: str, params: Params) -> str:
    solver, runs = find_solver(NURSE, name), []
    for ward in wards:
        prepared = prepare(solver, NURSE.load(ward.tables))
        budget = replace(BUDGET, target=ward.best_known)
        for seed in SEEDS:
            run = measure(NURSE, solver, prepared, solver.space.resolve(params), seed, budget)
            above = run.objective - ward.best_known if run.feasible else np.inf
            runs.append((run.objective, above <= 0, above <= 3, run.feasible))
    cost, optimal, near, feasible = np.mean(runs, axis=0)
    return f"cost {cost:.1f}, {optimal:.1%} optimal, {near:.1%} within 3, {feasible:.1%} feasible"


if __name__ == "__main__":
    announce()
    datasets = {name: find_instances(name, Workspace.at()) for name in ("wards", "hospital-like")}
    datasets["fresh"] = fresh_wards(int(sys.argv[1]) if sys.argv[1:] else 5001)
    for dataset, wards in datasets.items():
        print(f"{dataset}: the mean optimum is {np.mean([w.best_known for w in wards]):.1f}")
        # The study chee-table-3 has the ablations on the bundled wards.
        for label, entry in (ENTRIES | (ABLATIONS if dataset == "fresh" else {})).items():
            print(f"  {label}: {figures(wards, *entry)}", flush=True)
