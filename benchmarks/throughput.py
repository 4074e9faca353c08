"""Runs a second on two cores: rosterlab, a bare process pool and Ray Tune, side by side.

Every contender does runs that keep a core busy for a set CPU time, and is timed from its start to
its end. For rosterlab that is the whole command `run` on a study that tunes: starting Ray, creating
the MLflow database, the report, and MLflow having every run. Ray Tune is timed on a Ray and a
database that are there already. It needs `pip install "ray[tune]"`.
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from bench import announce, scratch, stand_in_study, use_stand_ins

WORKERS = 2


def spin(seconds: float) -> float:
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass
    return seconds


def bare_pool(seconds: float, runs: int) -> float:
    start = time.perf_counter()
    with ProcessPoolExecutor(WORKERS) as pool:
        list(pool.map(spin, [seconds] * runs))
    return runs / (time.perf_counter() - start)


def ours(seconds: float, runs: int) -> tuple[float, float]:
    """Over the whole command, and from the first run's start to the last one's end."""
    import rosterlab

    with scratch():
        solver = f'tune = ["x", "shares"]\nparams = {{ spin = {seconds} }}'
        study = stand_in_study(seeds=runs // 80, solvers=[solver], tuning=f"runs = {runs // 2}")
        start = time.perf_counter()
        command = [sys.executable, "-m", "rosterlab", "run", str(study), "--workers", str(WORKERS)]
        subprocess.run(command, check=True, capture_output=True)
        elapsed = time.perf_counter() - start
        if rosterlab.sync()["copied"].sum():
            sys.exit("MLflow had not caught up.")
        ends = pd.read_parquet("rosterlab-workspace/runs")["finished"]
        return len(ends) / elapsed, len(ends) / (
            (ends.max() - ends.min()).total_seconds() + seconds
        )


def ray_tune(seconds: float, runs: int) -> float:
    from rosterlab.execution.cluster import connect
    from rosterlab.quiet import mlflow_environment
    from rosterlab.storage.workspace import Workspace
    from rosterlab.tracking.database import create_database
    from rosterlab.tracking.stores import workspace_uri

    os.environ.update(mlflow_environment(), MLFLOW_LOGGING_LEVEL="ERROR", RAY_AIR_NEW_OUTPUT="0")
    with scratch() as folder, connect(None, WORKERS):
        from ray import tune
        from ray.air.integrations.mlflow import MLflowLoggerCallback
        from ray.tune.search.optuna import OptunaSearch

        create_database(Workspace.at())
        tuner = tune.Tuner(
            lambda config: {"cost": (config["x"] - 0.8) ** 2 + spin(seconds)},
            param_space={name: tune.uniform(0, 1) for name in "xabc"},
            tune_config=tune.TuneConfig(
                search_alg=OptunaSearch(),
                metric="cost",
                mode="min",
                num_samples=runs,
                max_concurrent_trials=WORKERS,
                reuse_actors=True,
            ),
            run_config=tune.RunConfig(
                storage_path=str(folder),
                verbose=0,
                callbacks=[
                    MLflowLoggerCallback(workspace_uri(Workspace.at()), experiment_name="tune")
                ],
            ),
        )
        start = time.perf_counter()
        if tuner.fit().num_errors:
            sys.exit("Ray Tune's trials failed.")
        return runs / (time.perf_counter() - start)


if __name__ == "__main__":
    announce()
    use_stand_ins()
    for seconds, runs in ((0.1, 4000), (0.01, 6000)):
        pool, (whole, steady) = bare_pool(seconds, runs // 20), ours(seconds, runs)
        theirs = ray_tune(seconds, 60)
        print(
            f"{runs:,} runs of {1000 * seconds:.0f} ms: pool {pool:.1f} a second, Ray Tune "
            f"{theirs:.1f}"
        )
        for name, rate in (("the whole command", whole), ("first run to last", steady)):
            print(
                f"  rosterlab, {name}: {rate:.1f}, {rate / pool:.0%} of the pool, "
                f"{rate / theirs:.1f} times Ray Tune",
                flush=True,
            )
