"""Rebuild bundled generated datasets: python scripts/build_datasets.py NAME...

A released dataset stays as it is, since users' ledgers know its instances by their content.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rosterlab.catalog.datasets import write_dataset
from rosterlab.catalog.generating import generate_instance
from rosterlab.catalog.instance import Instance
from rosterlab.contract import Budget
from rosterlab.contract.measure import measure, prepare
from rosterlab.plugins.registry import find_family
from rosterlab.storage.workspace import bundled
from rosterlab_solvers.days_off.generate import turku
from rosterlab_solvers.shift_benchmark.columns import ColumnGeneration

Recipe = Iterator[tuple[str, dict[str, Any]]]


def wards() -> Recipe:
    """From w01, with six spare shifts, to w52, with none at any grade."""
    for at in range(52):
        hardness = at / 51
        yield (
            f"w{at + 1:02}",
            {
                "nurses": 20 + at * 7 % 11,
                "spare": round(6 * (1 - hardness) ** 1.5),
                "grade_tightness": round(0.2 + 0.8 * hardness, 2),
            },
        )


def hospital_like() -> Recipe:
    """The sizes and spare shifts of `wards`."""
    for name, settings in wards():
        sizes = {key: settings[key] for key in ("nurses", "spare")}
        yield name.replace("w", "h"), sizes | {"style": "hospital"}


def companies() -> Recipe:
    for at in range(12):
        yield f"c{at + 1:02}", {"drivers": 30 + 8 * (at % 6), "frames": (3, 6, 13)[at // 4]}


def periods() -> Recipe:
    for at in range(12):
        yield f"p{at + 1:02}", {}


def areas() -> Recipe:
    """Twelve of the paper's size, and four that are small enough for `mip`."""
    for at in range(12):
        yield (
            f"a{at + 1:02}",
            {"load": round(0.9 + 0.05 * (at % 5), 2), "rest_after_late": at % 3 == 2},
        )
    for at in range(4):
        yield f"small{at + 1}", {"engineers": 8 + 2 * at, "weeks": 4, "skills": 3}


def networks() -> Recipe:
    for at in range(12):
        yield f"n{at + 1:02}", {"pieces": 100 + 25 * at, "max_shifts": 3000 + 500 * at}


def staffs() -> Recipe:
    """From a fortnight for 14 employees to half a year for 80."""
    sizes = (
        (14, 2, 2),
        (20, 4, 3),
        (30, 4, 4),
        (50, 4, 6),
        (80, 4, 12),
        (40, 6, 6),
        (30, 8, 4),
        (40, 12, 5),
    )
    for at, (employees, weeks, shifts) in enumerate((*sizes, *sizes[1:], (80, 26, 8))):
        settings = {"employees": employees, "weeks": weeks, "shifts": shifts}
        yield f"s{at + 1:02}", settings | {"load": (0.98, 1.0, 1.03)[at % 3]}


def days() -> Recipe:
    for at, tours in enumerate((10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 100)):
        yield f"d{at + 1:02}", {"tours": tours}


def units() -> Recipe:
    sizes = (20, 30, 30, 40, 40, 50, 70, 100, 30, 40, 60, 100)
    loads = (1.0, 1.1, 0.95, 1.2, 1.05, 1.1, 1.15, 1.05, 1.05, 1.15, 1.1, 1.1)
    for at, (nurses, load) in enumerate(zip(sizes, loads, strict=True)):
        yield f"u{at + 1:02}", {"nurses": nurses, "weeks": 4 if at < 8 else 8, "load": load}


def searched(instance: Instance) -> Instance:
    """A planted roster ignores the requests, so a search gives the best-known value."""
    family, solver = find_family(instance.family), ColumnGeneration()
    prepared = prepare(solver, instance.load())
    budget = Budget(iterations=3000 * len(prepared.problem.names))
    run = measure(family, solver, prepared, solver.space.resolve(), 0, budget)
    return replace(instance, best_known=run.objective) if run.feasible else instance


RECIPES = {
    "staffs": ("shift-benchmark", staffs),
    "networks": ("driver", networks),
    "wards": ("nurse", wards),
    "hospital-like": ("nurse", hospital_like),
    "companies": ("days-off", companies),
    "periods": ("bus-shifts", periods),
    "areas": ("field", areas),
    "days": ("bdsp", days),
    "units": ("inrc2", units),
}
# Those of hospital-like are not the seeds on which its style was chosen.
FIRST_SEEDS = {"hospital-like": 1001, "days": 1801, "units": 1901}
TURKU = Instance(
    name="days-off",
    family="days-off",
    tables=turku(),
    lower_bound=510,
    source='Nurmi, Kyngäs and Post, "Driver Rostering for Bus Transit Companies"',
)

if __name__ == "__main__":
    for dataset in sys.argv[1:]:
        if dataset == "turku":
            write_dataset(bundled("datasets") / dataset, [TURKU], replace=True)
            continue
        family, recipe = RECIPES[dataset]
        instances = [
            generate_instance(find_family(family), name, settings, seed)
            for seed, (name, settings) in enumerate(recipe(), start=FIRST_SEEDS.get(dataset, 1))
        ]
        if family == "shift-benchmark":
            instances = list(map(searched, instances))
        write_dataset(bundled("datasets") / dataset, instances, replace=True)
