"""From the defaults to the tuned values, a parameter at a time: which changes earn the gain."""

from collections.abc import Collection, Generator, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from rosterlab.contract import InputError, Params, Space
from rosterlab.tuning.encoder import SpaceEncoder
from rosterlab.tuning.scores import NO_SOLUTION, Goal, Observation
from rosterlab.tuning.trials import ABLATION, Blocks, Proposal, Trial

#: Yields the runs of a step, and is sent their results in the same order. Returns the path.
Ablation = Generator[list[Proposal], list[Observation], list[Trial]]


def ablation_runs(encoder: SpaceEncoder, rounds: int) -> int:
    """Configurations that repeat, as when a parameter kept its default, cost no second run."""
    return (2 * len(encoder.parameters) + 1) * rounds


def ablate(
    encoder: SpaceEncoder,
    defaults: Params,
    tuned: Params,
    *,
    goal: Goal,
    blocks: Blocks,
    rounds: int,
    first_trial: int = 0,
    first_run: int = 0,
) -> Ablation:
    """Try each change alone, and then add them up, the best first."""
    space, names = encoder.space, [parameter.name for parameter in encoder.parameters]
    trial_numbers, run_numbers = count(first_trial), count(first_run)

    def run(configurations: list[Params]) -> Ablation:
        trials = [Trial(next(trial_numbers), 0, ABLATION, params) for params in configurations]
        wanted = [(trial, block) for block in range(rounds) for trial in trials]
        results = yield [
            Proposal(next(run_numbers), trial.number, ABLATION, trial.params, block, *blocks[block])
            for trial, block in wanted
        ]
        for (trial, block), result in zip(wanted, results, strict=True):
            trial.results[block] = result
        return trials

    alone = yield from run([_mix(space, defaults, tuned, [name]) or defaults for name in names])
    order = [names[at] for at in np.argsort(goal.standing(_table(alone)), kind="stable")]
    path = [defaults]
    for taken in range(1, len(order) + 1):
        path.append(_mix(space, defaults, tuned, order[:taken]) or path[-1])
    return (yield from run(path))


def _table(trials: Sequence[Trial]) -> list[list[Observation]]:
    return [list(trial.results.values()) for trial in trials]


def _mix(space: Space, defaults: Params, tuned: Params, taken: Collection[str]) -> Params | None:
    """The defaults with the tuned values of `taken`, or None if these cannot go together."""
    values = tuned | defaults | {name: tuned[name] for name in taken if name in tuned}
    with suppress(InputError):
        params = space.resolve(values)
        return None if space.forbids(params) else params
    return None


def describe(path: Sequence[Trial], goal: Goal) -> list[dict[str, Any]]:
    """Each step that changes something: its mean, and its wins and losses against the one before.

    Mean objectives are over the rounds in which every step has one. Times are penalised.
    """
    steps = [t for at, t in enumerate(path) if at == 0 or t.params != path[at - 1].params]
    if not steps:
        return []
    table = _table(steps)
    costs = values = goal.cost_table(table)
    if not goal.by_time:
        tiers, objectives = np.array([[run.score for run in row] for row in table]).T
        values = objectives[(tiers != NO_SOLUTION).all(axis=1)].T
    rows = []
    for at, trial in enumerate(steps):
        before = max(at - 1, 0)
        rows.append(
            {
                "changes": {
                    name: value
                    for name, value in trial.params.items()
                    if steps[before].params.get(name) != value
                },
                "mean": float(values[at].mean()) if values.size else None,
                "wins": int((costs[at] < costs[before]).sum()),
                "ties": int((costs[at] == costs[before]).sum()),
                "losses": int((costs[at] > costs[before]).sum()),
            }
        )
    return rows
