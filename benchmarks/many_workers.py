"""How busy one driver keeps many workers on uneven runs: python many_workers.py [CASE...]

Hundreds of worker processes do not fit on a small machine. So a worker here is a coroutine in one
of a few Ray actors, which sleeps through its runs. All else is the product: Ray's calls, the pool,
the tuner, the ledger and the copy to MLflow. Run times are log-normal with a sigma of 1, and cut
off at ten times their median. "Busy" is their sum, over the workers and the time from the start of
the first run to the end of the last: tuning, final comparison, ablation and benchmark.
"""

import asyncio
import itertools
import pickle
import sys
import time
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

import rosterlab
from bench import announce, scratch, stand_in_study, use_stand_ins
from contest.simulation import uneven_time
from rosterlab.contract.measure import Outcome
from rosterlab.execution.cluster import connect
from rosterlab.execution.worker import Answer, Machine, batch_seconds
from rosterlab.tracking.mirror import SyncProcess

ACTORS = 2


class Case(NamedTuple):
    workers: int
    median_seconds: float
    #: With none, the study is a plain benchmark.
    tuning_runs: int
    benchmark_runs: int
    width: int | str = "auto"
    ablation: int = 0


CASES = {
    "16": Case(16, 1, 600, 80),
    "64": Case(64, 1, 5000, 400),
    "1000": Case(1000, 5, 50_000, 2000),
    "64-ablation": Case(64, 1, 3000, 2000, ablation=40),
    "16-fixed": Case(16, 0.5, 600, 80, width=16),
    "16-lag": Case(16, 1, 600, 80, width=96),
    "1000-benchmark": Case(1000, 1, 0, 60_000),
}


class Sleeper:
    def __init__(self) -> None:
        self._median, self._spans = 1.0, []

    async def greet(self, version: str) -> tuple[str, str, None]:
        return "stand-in", "stand-in", None

    async def ping(self) -> None:
        pass

    async def call(self, method: str, *arguments: Any) -> Any:
        if method == "run":
            return await self._run(arguments[0])
        return Machine({}, physical_cores=1) if method == "start" else False

    async def begin(self, median: float) -> None:
        self._median, self._spans = median, []

    async def spans(self) -> list[tuple[str, float, float]]:
        return self._spans

    async def _run(self, batch: bytes) -> bytes:
        (tasks, span, _), runs, began = pickle.loads(batch), [], time.time()
        for task in tasks:
            rng = np.random.default_rng(int(task.key, 16))
            seconds, start = self._median * uneven_time(rng), time.time()
            await asyncio.sleep(seconds)
            self._spans.append((task.key, start, start + seconds))
            cost = 200 + (task.params["x"] - 0.8) ** 2 + rng.normal(0, 0.02)
            trace = [(1, seconds, cost)]
            outcome = Outcome(
                objective=cost, feasible=True, seconds=seconds, trace=trace, solution="0"
            )
            runs.append((outcome, seconds))
            if time.time() - began > batch_seconds(span):
                break
        return pickle.dumps(Answer(runs))


def measure(case: Case) -> str:
    import ray

    from rosterlab.execution import actors as pool_actors
    from rosterlab.execution import staffing

    workers = case.workers
    actors = [
        ray.remote(num_cpus=0, max_concurrency=2 * workers, enable_task_events=False)(
            Sleeper
        ).remote()
        for _ in range(ACTORS)
    ]
    ray.get([actor.begin.remote(case.median_seconds) for actor in actors])
    lanes = itertools.cycle(actors)
    pool_actors.ray = SimpleNamespace(
        remote=lambda **_: lambda _: SimpleNamespace(remote=lambda: next(lanes)),
        kill=lambda actor: None,
    )
    node = {"NodeID": "stand-in", "Alive": True, "Resources": {"CPU": workers}}
    staffing.ray = SimpleNamespace(
        nodes=lambda: [node], put=ray.put, get_runtime_context=ray.get_runtime_context
    )
    lag, finish = [], SyncProcess.finish

    def timed_finish(mirror: SyncProcess, *arguments: Any) -> bool:
        start = time.perf_counter()
        done = finish(mirror, *arguments)
        lag.append(time.perf_counter() - start)
        return done

    SyncProcess.finish = timed_finish
    with scratch():
        study = stand_in_study(
            seeds=case.benchmark_runs // (40 if case.tuning_runs else 20),
            solvers=['tune = ["x", "shares"]' if case.tuning_runs else ""],
            tuning=f"runs = {max(case.tuning_runs, 8)}\nablation = {case.ablation}",
        )
        rosterlab.run(study, workers=workers, width=case.width)
        keys = set(rosterlab.runs("bench")["run_key"])
    SyncProcess.finish = finish
    done = itertools.chain(*ray.get([actor.spans.remote() for actor in actors]))
    starts, ends = np.array([span for key, *span in done if key in keys]).T
    busy = (ends - starts).sum() / (workers * (ends.max() - starts.min()))
    return f"{len(keys):,} runs, {busy:.1%} busy, and {lag[0]:.0f} s more for MLflow"


if __name__ == "__main__":
    announce()
    use_stand_ins()
    with connect(None, 2):
        for name in sys.argv[1:] or CASES:
            print(f"{name}, {CASES[name]}: {measure(CASES[name])}", flush=True)
