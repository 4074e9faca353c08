"""The tuner: Optuna proposes, a model picks what to run, and races on shared seeds decide.

Each generation runs on one instance and one seed, so that only settings differ within it. The last
runs race the defaults against the model's favourite, on fresh seeds.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from rosterlab.contract import Params
from rosterlab.tuning.cube import Cube
from rosterlab.tuning.model import Model
from rosterlab.tuning.sampler import make_sampler, propose
from rosterlab.tuning.scores import NO_SOLUTION, Score, ranks

#: Tuning seeds are at or above this, and benchmark seeds below.
FIRST_SEED = 2**30
# Where the seeds of each stage start, in eighths of FIRST_SEED above it. They span two at most.
_STAGES = {"search": 0, "final": 4, "ablation": 6}
_FINAL_SHARE = 0.12
_LATE_SHARE = 0.25
_SPARE_CANDIDATES = 48
# A wider generation averages its noise out by itself, and its many workers must not wait.
_WIDEST_GUIDED = 128
_WORST = 1e9


@dataclass(frozen=True)
class Proposal:
    """A run that the tuner wants. `instance` counts among the training instances."""

    trial: int
    params: Params
    instance: int
    seed: int
    searching: bool


@dataclass
class Trial:
    """One setting, with (instance, score) for each run. Its role is search, ablation, or one of the
    final race: default, centre, latest or favourite.
    """

    number: int
    step: int
    role: str
    params: Params
    results: list[tuple[int, Score]] = field(default_factory=list)


@dataclass(frozen=True)
class Tuning:
    trials: list[Trial]
    winner: Trial
    ablation: Sequence[Trial] = ()


#: Yields the runs of a step, and is sent their scores in the same order.
Tuner = Generator[list[Proposal], list[Score], Tuning]


def shape(runs: int, width: int) -> tuple[int, int, int]:
    """The width of a generation, the number of generations and the rounds of the final race."""
    search = runs - max(2, round(_FINAL_SHARE * runs))
    width = min(width, search)
    return width, search // width, (runs - search // width * width) // 2


def planned_runs(runs: int, width: int) -> int:
    width, generations, rounds = shape(runs, width)
    return width * generations + 2 * rounds


def tune(
    cube: Cube,
    defaults: Params | None,
    *,
    instances: int,
    runs: int,
    width: int,
    seed: int,
    sampler: str = "auto",
) -> Tuner:
    """With no defaults, the late generations' centre takes their place in the final race."""
    width, generations, rounds = shape(runs, width)
    safe = cube.start(defaults or {})
    proposer, model = make_sampler(sampler, cube, safe, width, seed % 2**32), Model(cube, seed)
    guided = width <= _WIDEST_GUIDED and sampler != "random"
    blocks = draw_blocks(instances, seed, "search")
    trials: list[Trial] = []
    better_halves = []
    for step in range(generations):
        asked, points = propose(proposer, cube, width + _SPARE_CANDIDATES * guided * model.ready)
        barred = np.array([not cube.allows(point) for point in points])
        points[barred] = safe
        settings = [cube.decode(point) for point in points]
        chosen = model.choose(settings, width) if len(asked) > width else np.arange(width)
        points, settings = points[chosen], [settings[at] for at in chosen]
        field = [Trial(len(trials) + at, step, "search", own) for at, own in enumerate(settings)]
        trials += field
        standing = yield from race(field, [block := next(blocks)])
        model.add(settings, block[0], [trial.results[0][1] for trial in field])
        values = model.estimate(settings) if guided else standing
        proposer.tell(
            [asked[at] for at in chosen], np.where(barred[chosen], _WORST, values).tolist()
        )
        better_halves.append(points[standing <= np.median(standing)].mean(axis=0))
        safe = points[standing.argmin()]

    centre = np.mean(better_halves[-max(1, round(_LATE_SHARE * generations)) :], axis=0)
    late = ("centre", cube.decode(centre)) if cube.allows(centre) else ("latest", cube.decode(safe))
    first = late if defaults is None else ("default", defaults)
    finalists = [
        Trial(len(trials) + at, generations, *own)
        for at, own in enumerate((first, ("favourite", model.favourite([late[1]]))))
    ]
    fresh = draw_blocks(instances, seed, "final")
    standing = yield from race(finalists, [next(fresh) for _ in range(rounds)])
    # A setting that crashes, or that the runner rejects, must not win on its other runs.
    failed = np.array([[score.tier == NO_SOLUTION for _, score in t.results] for t in finalists])
    unsound = (failed & ~failed.all(axis=0)).any(axis=1)
    return Tuning(trials + finalists, finalists[int(np.lexsort((standing, unsound))[0])])


def race(
    trials: list[Trial], blocks: list[tuple[int, int]]
) -> Generator[list[Proposal], list[Score], np.ndarray]:
    """Run every trial on every (instance, seed). Returns the trials' mean ranks."""
    scores = yield [
        Proposal(t.number, t.params, *block, t.role == "search") for block in blocks for t in trials
    ]
    rounds = [scores[at : at + len(trials)] for at in range(0, len(scores), len(trials))]
    for (instance, _), results in zip(blocks, rounds, strict=True):
        for trial, score in zip(trials, results, strict=True):
            trial.results.append((instance, score))
    return np.asarray(np.mean([ranks(results) for results in rounds], axis=0))


def draw_blocks(instances: int, seed: int, stage: str) -> Iterator[tuple[int, int]]:
    """Instances in shuffled passes, each with a seed that is used once."""
    rng, eighth = np.random.default_rng([seed, _STAGES[stage]]), FIRST_SEED // 8
    seeds = count(FIRST_SEED + _STAGES[stage] * eighth + int(rng.integers(eighth)))
    while True:
        for instance in rng.permutation(instances):
            yield int(instance), next(seeds)
