"""Time and memory at the papers' largest sizes together: 1,873 pieces and 144,339 shifts."""

import resource
import time

import rosterlab
from bench import announce, scratch
from rosterlab.catalog.datasets import write_dataset
from rosterlab.catalog.instance import Instance
from rosterlab.contract import Budget
from rosterlab.plugins.registry import find_family
from rosterlab.storage.workspace import Workspace

if __name__ == "__main__":
    announce()
    with scratch():
        start = time.perf_counter()
        tables = find_family("driver").generate({"pieces": 1873, "max_shifts": 144_339}, 1).tables
        print(
            f"{len(tables['shifts']['shift']):,} shifts generated in "
            f"{time.perf_counter() - start:.1f} s",
            flush=True,
        )
        write_dataset(
            Workspace.at().datasets / "large",
            [Instance(name="city", family="driver", tables=tables, generated=True)],
        )
        run = rosterlab.solve(
            "large/city", solver="eswo", budget=Budget(seconds=5), out="cards.csv"
        )
        legal = rosterlab.check("large/city", "cards.csv").feasible
        print(
            f"eswo: {run.figures['shifts']} duties, legal: {legal}, in 5 s after "
            f"{run.prepare_seconds:.0f} s of preparation"
        )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")
