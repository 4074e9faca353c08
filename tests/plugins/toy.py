"""A stranger's family, whose solvers have known answers and every kind of bad habit."""

import ctypes
import os
import random
import time
from pathlib import Path
from typing import ClassVar

import numpy as np

from rosterlab.contract import (
    Budget,
    Categorical,
    Evaluation,
    Family,
    Generated,
    Real,
    Result,
    Simplex,
    Solver,
    Space,
)

HABITS = ("none", "raise", "hang", "segfault", "swell", "lie", "exit", "infeasible")


def note(event):
    if diary := os.environ.get("TOY_DIARY"):
        with Path(diary).open("a") as file:
            print(event, os.getpid(), os.getppid(), time.time(), file=file)


class Bowl(Solver):
    """Best at x = 0.8 and shares of 0.1, 0.2 and 0.7, under noise."""

    name = "bowl"
    default_budget = Budget(iterations=1)
    space = Space(
        Real("x", low=0, high=1, default=0.2),
        Simplex("shares", parts="abc", default=(0.5, 0.3, 0.2)),
        Real("sleep", low=0, high=100, default=0),
        Real("spin", low=0, high=100, default=0),
    )

    def prepare(self, problem):
        note(f"prepare-{problem}")
        return problem

    def solve(self, prepared, params, seed, budget):
        if Path(os.environ.get("TOY_BROKEN_BY", "/nonexistent")).exists():
            raise OSError("libtoy.so: cannot open shared object file")
        time.sleep(params["sleep"])
        end = time.process_time() + params["spin"]
        while time.process_time() < end:
            pass
        misses = np.subtract([params["x"], *params["shares"]], [0.8, 0.1, 0.2, 0.7])
        noise = random.Random(f"{prepared} {seed} {params['x']}").random()
        note("solve")
        return Result(round(100 * float((misses**2).sum()) + noise, 6), iterations=1)


class Added(Bowl):
    """Comes by an entry point of its own."""

    name = "added"


class Unruly(Solver):
    name = "unruly"
    default_budget = Budget(iterations=1)
    space = Space(Categorical("habit", choices=HABITS, default="none"))

    def solve(self, prepared, params, seed, budget):
        mended = Path(os.environ.get("TOY_MENDED", "/nonexistent")).exists()
        match "none" if mended else params["habit"]:
            case "raise":
                raise ZeroDivisionError("the <b>cause</b>")
            case "hang":
                time.sleep(1000)
            case "segfault":
                ctypes.string_at(0)
            case "swell":
                hoard = []
                for _ in range(40):
                    hoard.append(bytearray(b"x") * 2**25)
                    time.sleep(0.02)
            case "lie":
                return Result(5, objective=0)
            case "exit":
                os._exit(3)
            case "infeasible":
                return Result(-1)
        return Result(5)


class Threads(Solver):
    """Scores 1 if BLAS may use one thread."""

    name = "threads"

    def solve(self, prepared, params, seed, budget):
        from threadpoolctl import threadpool_info

        return Result(max(pool["num_threads"] for pool in threadpool_info()))


class Toy(Family):
    """A solution is a number, which is added to the instance's base and must not be negative."""

    name = "toy"
    schema: ClassVar = {"base": {"value": int}}
    solvers = (Bowl(), Unruly(), Threads())
    recommended = "bowl"

    def load(self, tables):
        return int(tables["base"]["value"][0])

    def evaluate(self, problem, solution):
        return Evaluation(problem + solution, {"sign": int(solution < 0)})

    def generate(self, settings, seed):
        return Generated({"base": {"value": np.array([100 + seed % 100_000])}}, planted=0)
