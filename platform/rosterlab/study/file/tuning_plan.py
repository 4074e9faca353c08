"""What a study file's `[tuning]` comes to for one entry."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any, Self

from rosterlab.catalog.instance import Instance
from rosterlab.study.file.entries import Entry
from rosterlab.study.file.spec import StudySpec
from rosterlab.tuning.scores import Goal
from rosterlab.tuning.spending import TuningBudget

AUTO = "auto"
#: This stands for `tuning.runs` if the file gives only a time.
MOST_TIMED_RUNS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class TuningPlan:
    """The goal, budget and width of one entry's tuning. A `width` of None follows the cluster."""

    goal: Goal
    budget: TuningBudget
    width: int | None
    #: Tunings with the same key can learn from each other's runs, whatever their budget and width.
    search_key: str

    @classmethod
    def of(cls, spec: StudySpec, entry: Entry, train: Sequence[Instance]) -> Self:
        tuning, by_time = spec.tuning, spec.tuning.goal == "time"
        timed = bool(tuning.cpu_seconds or tuning.wall_seconds)
        runs = MOST_TIMED_RUNS if timed and "runs" not in tuning.model_fields_set else tuning.runs
        # Where a clock ends the runs or the tuning, a fixed width would not make results repeat.
        varies = (timed or entry.budget.seconds) and "width" not in tuning.model_fields_set
        goal = Goal(
            statistic=tuning.statistic or ("mean" if by_time else "rank"),
            by_time=by_time,
            cutoff=entry.budget.seconds,
            par=tuning.par,
        )
        assert entry.encoder is not None
        facts = [
            *(entry.code_hash, entry.solver_name, entry.params, entry.tuned_from is None),
            *(repr(entry.encoder.parameters), entry.budget.limits()),
            *(entry.spec.deterministic, entry.solver.capabilities.cost_is_time),
            *(spec.seed, astuple(goal), tuning.sampler, tuning.capping, tuning.cap_digits),
            [(instance.content_hash, instance.best_known) for instance in train],
        ]
        # These two are left out while both are unused, which keeps the keys of earlier releases.
        rules = entry.solver.space.rules()
        if rules or not tuning.shuffle:
            facts += [rules, not tuning.shuffle]
        return cls(
            goal=goal,
            budget=TuningBudget(
                runs=runs, cpu_seconds=tuning.cpu_seconds, wall_seconds=tuning.wall_seconds
            ),
            width=None if varies or tuning.width == AUTO else int(tuning.width),
            search_key=_digest(facts),
        )

    @property
    def budget_key(self) -> str:
        return _digest(astuple(self.budget))

    @property
    def counted(self) -> bool:
        """Whether the study limits the number of its runs."""
        return not (self.budget.timed and self.budget.runs == MOST_TIMED_RUNS)

    @property
    def follows_record(self) -> bool:
        """Whether its proposals depend on the clock, so that only their record can repeat them."""
        return self.width is None or self.budget.wall_seconds is not None


def _digest(facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]
