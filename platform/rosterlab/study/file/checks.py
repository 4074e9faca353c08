"""The checks that need a whole study, with its entries and its instances."""

from collections import Counter

from rosterlab.contract import InputError
from rosterlab.study.file.spec import (
    MOST_RUNS,
)
from rosterlab.study.file.study import Study


def check_study(study: Study) -> None:
    if not study.test:
        raise InputError("instances: give train, test or both.")
    if not study.train and any(entry.encoder for entry in study.entries):
        raise InputError("instances.train is empty, so there is nothing to tune on.")
    for name, count in Counter(instance.id for instance in study.instances).items():
        if count > 1:
            raise InputError(f'{count} different instances are called "{name}". Rename the files.')
    for label, count in Counter(entry.label for entry in study.entries).items():
        if count > 1:
            raise InputError(f'{count} entries are called "{label}". Give each its own label.')
    if study.spec.tuning.goal == "time":
        _check_targets(study)
    check_runs(study.planned_runs)


def check_runs(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(f"the study has at least {runs:,} runs, but the limit is {MOST_RUNS:,}.")


def _check_targets(study: Study) -> None:
    for entry in study.entries:
        if entry.encoder is None:
            continue
        takes_target = entry.solver.capabilities.takes_target
        if not takes_target and entry.budget.seconds is None:
            raise InputError(
                f'tuning.goal is "time", so {entry.label} needs a budget with seconds: that is '
                "its cutoff."
            )
        # With no target at all, such a solver has solved an instance when it ends in time.
        has_no_target = entry.budget.target is None and not entry.budget.stop_at_best_known
        if has_no_target and not takes_target:
            continue
        for instance in study.instances:
            if entry.budget.for_instance(instance.best_known).target is None:
                raise InputError(
                    f'tuning.goal is "time", but {entry.label} has no target on {instance.id}. '
                    "Give the budget a target, or stop_at_best_known if the instance has that."
                )
