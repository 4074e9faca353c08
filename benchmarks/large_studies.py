"""Time and memory of large studies of instant runs, and of the commands that read them."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa

from bench import announce, scratch, stand_in_study, use_stand_ins
from rosterlab.records.ledger import Ledger
from rosterlab.records.revision import LISTING_FILE
from rosterlab.records.study_folder import open_revision
from rosterlab.storage.parquet import read_parquet, write_parquet
from rosterlab.storage.workspace import Workspace


def timed(*arguments: str) -> tuple[float, float]:
    """Seconds, and the peak memory in GB of the command's own process."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "rosterlab", *arguments]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        sys.exit(f"rosterlab {' '.join(arguments)} failed.")
    return time.perf_counter() - start, peak / 2**30


def study_of(runs: int) -> str:
    """A tenth of the runs tune, and five entries share the rest."""
    solvers = [
        'tune = ["x", "shares"]',
        *(f'label = "x={x}"\nparams = {{ x = {x} }}' for x in (0.3, 0.5, 0.7)),
    ]
    return str(
        stand_in_study(
            seeds=runs * 9 // 5000,
            solvers=solvers,
            tuning=f"runs = {runs // 10}\nwidth = 50",
            instances=100,
        )
    )


def multiply(times: int) -> None:
    """Repeat the study's runs under new ids, in its ledger and its listing."""
    workspace = Workspace.at()
    listing = open_revision(workspace, "bench").folder / LISTING_FILE

    def renumbered(table: pa.Table, copy: int) -> pa.Table:
        return table.set_column(0, "id", pa.array(table["id"].to_numpy() ^ copy))

    for part in list(workspace.ledger.glob("*.parquet")):
        for copy in range(1, times):
            Ledger(workspace.ledger).append(renumbered(read_parquet(part), copy))
    write_parquet(listing, *(renumbered(read_parquet(listing), copy) for copy in range(times)))


if __name__ == "__main__":
    announce()
    use_stand_ins()
    print(f"rosterlab --help: {np.median([timed('--help')[0] for _ in range(5)]):.2f} s")
    with scratch():
        for runs in (10_000, 100_000):
            shutil.rmtree(Workspace.at().root, ignore_errors=True)
            seconds, memory = timed("run", study_of(runs))
            print(f"{runs:,} runs: {seconds:.0f} s, driver {memory:.2f} GB", flush=True)
        seconds, _ = timed("report", "bench")
        size = Path("rosterlab-workspace/studies/bench/report.html").stat().st_size
        print(f"Report of {runs:,} runs: {seconds:.1f} s, {size / 2**20:.2f} MB")
        multiply(10)
        print(
            f"Leaderboard of a study of {10 * runs:,} runs: "
            f"{timed('leaderboard', 'bench')[0]:.1f} s"
        )
