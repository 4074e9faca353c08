"""From the defaults to the tuned settings, a parameter at a time: which changes earn the gain."""

from collections.abc import Collection, Generator, Sequence
from contextlib import suppress
from itertools import count, islice
from typing import Any

import numpy as np

from rosterlab.contract import InputError, Params, Space
from rosterlab.tuning.cube import Cube
from rosterlab.tuning.race import Proposal, Trial, Tuning, draw_blocks, race
from rosterlab.tuning.scores import NO_SOLUTION, REACHED, Score


def ablation_runs(cube: Cube, rounds: int) -> int:
    """Settings that repeat, as when a parameter kept its default, cost no second run."""
    return (2 * len(cube.parameters) + 1) * rounds


def ablate(
    cube: Cube, defaults: Params, tuning: Tuning, *, instances: int, rounds: int, seed: int
) -> Generator[list[Proposal], list[Score], list[Trial]]:
    """Try each change alone, and then add them up, the best first. Returns that path."""
    space, tuned = cube.space, tuning.winner.params
    names = [parameter.name for parameter in cube.parameters]
    blocks = list(islice(draw_blocks(instances, seed, "ablation"), rounds))
    numbers = count(len(tuning.trials))

    def trial(params: Params) -> Trial:
        return Trial(next(numbers), tuning.winner.step + 1, "ablation", params)

    alone = [trial(_mix(space, defaults, tuned, [name]) or defaults) for name in names]
    standing = yield from race(alone, blocks)
    order = [names[at] for at in np.argsort(standing, kind="stable")]
    path = [trial(defaults)]
    for taken in range(1, len(order) + 1):
        path.append(trial(_mix(space, defaults, tuned, order[:taken]) or path[-1].params))
    yield from race(path, blocks)
    return path


def _mix(space: Space, defaults: Params, tuned: Params, taken: Collection[str]) -> Params | None:
    """The defaults with the tuned values of `taken`, or None if these cannot go together."""
    values = tuned | defaults | {name: tuned[name] for name in taken if name in tuned}
    with suppress(InputError):
        params = space.resolve(values)
        return None if space.forbids(params) else params
    return None


def describe(path: Sequence[Trial], *, by_time: bool) -> list[dict[str, Any]]:
    """Each step that changes something: its mean, and its wins and losses against the one before.

    The means are over the rounds in which every step has a value.
    """
    steps = [t for at, t in enumerate(path) if at == 0 or t.params != path[at - 1].params]
    scores = [[score for _, score in trial.results] for trial in steps]
    usable = [
        all(s.tier == REACHED if by_time else s.tier != NO_SOLUTION for s in results)
        for results in zip(*scores, strict=True)
    ]
    rows = []
    for at, trial in enumerate(steps):
        before = max(at - 1, 0)
        pairs = list(zip(scores[at], scores[before], strict=True))
        values = [s.objective for s, counts in zip(scores[at], usable, strict=True) if counts]
        rows.append(
            {
                "changes": {
                    name: value
                    for name, value in trial.params.items()
                    if steps[before].params.get(name) != value
                },
                "mean": float(np.mean(values)) if values else None,
                "wins": sum(own < other for own, other in pairs),
                "ties": sum(own == other for own, other in pairs),
                "losses": sum(own > other for own, other in pairs),
            }
        )
    return rows
