"""What a revision records of its study, and the fingerprint that tells two studies apart."""

import hashlib
import json
import platform
import time
from collections.abc import Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING

from pydantic import BaseModel

from rosterlab.contract.dependencies import File, Module, Package, identities
from rosterlab.records.revision import (
    CODE_FACTS,
    TUNING_FACTS,
    EntryFacts,
    InstanceFacts,
    Manifest,
)
from rosterlab.study.file.entries import Entry
from rosterlab.study.file.tuning_plan import TuningPlan

if TYPE_CHECKING:
    from rosterlab.study.file.study import Study

_PACKAGES = ("rosterlab", "optuna", "cmaes", "numpy", "numba", "highspy", "ray", "mlflow")


def manifest_of(study: "Study") -> Manifest:
    entries = [_entry_facts(entry, study.plans.get(entry)) for entry in study.entries]
    train, test = set(study.train), set(study.test)
    instances = [
        InstanceFacts(
            id=instance.id,
            content_hash=instance.content_hash,
            train=instance in train,
            test=instance in test,
            best_known=instance.best_known,
            lower_bound=instance.lower_bound,
            generated=instance.generated,
        )
        for instance in study.instances
    ]
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    for entry in entries:
        versions |= entry.packages
    return Manifest(
        name=study.name,
        family=study.spec.family,
        fingerprint=_fingerprint(study, [*entries, *instances, *study.published]),
        created=time.time(),
        seed=study.spec.seed,
        seeds=study.spec.benchmark.seeds,
        planned_runs=study.planned_runs,
        goal=study.spec.tuning.goal,
        par=study.spec.tuning.par,
        entries=entries,
        instances=instances,
        published=list(study.published),
        study_file=study.text,
        source=study.source,
        path=study.path,
        scenario_options=dict(study.scenario_options),
        limits=study.spec.limits.model_dump(exclude_none=True),
        notes=list(study.notes),
        versions=versions,
    )


def _entry_facts(entry: Entry, plan: TuningPlan | None) -> EntryFacts:
    return EntryFacts(
        label=entry.label,
        solver=entry.solver_name,
        code_hash=entry.code_hash,
        params=entry.params,
        budget=entry.budget.limits(),
        tuned_from=entry.tuned_from,
        tuned=plan is not None,
        noun=entry.solver.capabilities.noun,
        verified=entry.solver.capabilities.is_verified,
        deterministic=entry.spec.deterministic,
        cost_is_time=entry.solver.capabilities.cost_is_time,
        search_key=plan.search_key if plan else None,
        budget_key=plan.budget_key if plan else None,
        width=plan.width if plan else None,
        files=identities(entry.dependencies, File, Module),
        packages=identities(entry.dependencies, Package),
    )


def _fingerprint(study: "Study", facts: Sequence[BaseModel]) -> str:
    # Keys at their default are left out, so that a release which adds one changes nothing.
    settings = study.spec.model_dump(
        exclude={"name", "description", "instances", "limits"}, exclude_defaults=True
    )
    parts = [
        part.model_dump(exclude_defaults=True, exclude=TUNING_FACTS | CODE_FACTS) for part in facts
    ]
    return hashlib.sha256(json.dumps([settings, *parts], sort_keys=True).encode()).hexdigest()[:32]
