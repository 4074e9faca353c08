"""A study with all its names looked up and all its values checked."""

import hashlib
import json
import logging
import os
import platform
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rosterlab.catalog.datasets import dataset_folders
from rosterlab.catalog.finding import NotFoundError
from rosterlab.catalog.instance import Instance
from rosterlab.catalog.public import how_to_fetch, public_sets
from rosterlab.contract import InputError
from rosterlab.contract.dependencies import File, Module, Package, identities
from rosterlab.contract.errors import at_place
from rosterlab.execution.manifest import RunManifest
from rosterlab.execution.payload import SolverOrder, WorkerPayload
from rosterlab.execution.task import Limits
from rosterlab.io.text import read_text
from rosterlab.plugins.local_code import local_files, look_in
from rosterlab.plugins.registry import find_family
from rosterlab.records.revision import (
    CODE_FACTS,
    TUNING_FACTS,
    EntryFacts,
    InstanceFacts,
    Manifest,
    PublishedResult,
)
from rosterlab.storage.workspace import PathLike, Workspace, checked_name
from rosterlab.study.file.entries import Entry, make_entries
from rosterlab.study.file.executables import Executable
from rosterlab.study.file.published import read_published
from rosterlab.study.file.scenarios import read_scenario, scenario_name, scenario_source
from rosterlab.study.file.spec import (
    MOST_RUNS,
    MOST_SEEDS,
    StudySpec,
    checked_spec,
    find_study_file,
    read_spec,
    with_width,
)
from rosterlab.study.file.tuning_plan import TuningPlan
from rosterlab.targets.instances import file_identity, find_for_family
from rosterlab.targets.scenarios.scenario import is_scenario
from rosterlab.tuning.ablation import ablation_runs
from rosterlab.tuning.trials import FIRST_SEED

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    name: str
    spec: StudySpec
    text: str
    entries: list[Entry]
    train: list[Instance]
    #: The benchmark's instances: the training instances again, if the file names no others.
    test: list[Instance]
    #: The user's Python files by their path beside the study.
    files: Mapping[str, bytes] = field(default_factory=dict)
    #: The folders of an executable, and their archive if another machine has submitted the study.
    folders: Sequence[Path] = ()
    packed_files: Path | None = None
    #: Of a scenario: its place, how the study differs from it, and the most runs at once.
    source: str = ""
    notes: Sequence[str] = ()
    workers: int | None = None
    published: Sequence[PublishedResult] = ()
    #: The path of its file from the workspace, and the options that a scenario was given.
    path: str = ""
    scenario_options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def description(self) -> str:
        """On one line, with nothing that a terminal would obey."""
        return "".join(filter(str.isprintable, " ".join(self.spec.description.split())))

    @property
    def limits(self) -> Limits:
        return Limits(**self.spec.limits.model_dump())

    @property
    def instances(self) -> list[Instance]:
        return list(dict.fromkeys(self.train + self.test))

    @property
    def seeds(self) -> list[int]:
        """Adding seeds keeps the earlier ones, and another study seed shares none of them."""
        first = (self.spec.seed - 1) * MOST_SEEDS + 1
        return [(first + number) % FIRST_SEED for number in range(self.spec.benchmark.seeds)]

    @cached_property
    def plans(self) -> dict[Entry, TuningPlan]:
        """Of the tuned entries."""
        return {e: TuningPlan.of(self.spec, e, self.train) for e in self.entries if e.encoder}

    @cached_property
    def payload(self) -> WorkerPayload:
        solvers, dependencies = {}, {}
        for entry in self.entries:
            sent = entry.solver if entry.solver.capabilities.is_sent else None
            order = SolverOrder(self.spec.family, entry.solver_name, entry.solver.code_hash(), sent)
            solvers[entry.solver_name, entry.code_hash] = order
            # What is sent whole needs no checking.
            dependencies[entry.code_hash] = [
                dependency for dependency in entry.dependencies if dependency.name not in self.files
            ]
        instances = {i.content_hash: i.dependencies for i in self.instances if i.dependencies}
        return WorkerPayload(
            solvers=solvers,
            manifest=RunManifest(dependencies, instances),
            files=self.files,
            folders=self.folders,
            is_timed=self.spec.tuning.goal == "time"
            or any(
                entry.budget.seconds or entry.solver.capabilities.cost_is_time
                for entry in self.entries
            ),
        )

    def ablation_runs(self, entry: Entry) -> int:
        if entry.encoder is None or not entry.tuned_from:
            return 0
        return ablation_runs(entry.encoder, self.spec.tuning.ablation)

    def tuning_runs(self, entry: Entry) -> int:
        """At most. It leaves the search out if only a time limits that."""
        plan = self.plans.get(entry)
        return (plan.budget.runs if plan and plan.counted else 0) + self.ablation_runs(entry)

    @property
    def benchmark_runs(self) -> int:
        """Of each entry."""
        return len(self.test) * self.spec.benchmark.seeds

    @property
    def planned_runs(self) -> int:
        return sum(self.tuning_runs(entry) + self.benchmark_runs for entry in self.entries)

    def manifest(self) -> Manifest:
        entries = [
            EntryFacts(
                label=entry.label,
                solver=entry.solver_name,
                code_hash=entry.code_hash,
                params=entry.params,
                budget=entry.budget.limits(),
                tuned_from=entry.tuned_from,
                tuned=plan is not None,
                noun=entry.solver.capabilities.noun,
                verified=entry.solver.capabilities.is_verified,
                deterministic=entry.given.deterministic,
                cost_is_time=entry.solver.capabilities.cost_is_time,
                search_key=plan.search_key if plan else None,
                budget_key=plan.budget_key if plan else None,
                width=plan.width if plan else None,
                files=identities(entry.dependencies, File, Module),
                packages=identities(entry.dependencies, Package),
            )
            for entry in self.entries
            for plan in [self.plans.get(entry)]
        ]
        train, test = set(self.train), set(self.test)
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
            for instance in self.instances
        ]
        # Keys at their default are left out, so that a release which adds one changes nothing.
        decisive = self.spec.model_dump(
            exclude={"name", "description", "instances", "limits"}, exclude_defaults=True
        )
        parts = (
            facts.model_dump(exclude_defaults=True, exclude=TUNING_FACTS | CODE_FACTS)
            for facts in (*entries, *instances, *self.published)
        )
        facts = json.dumps([decisive, *parts], sort_keys=True)
        packages = ("rosterlab", "optuna", "cmaes", "numpy", "numba", "highspy", "ray", "mlflow")
        versions = {"python": platform.python_version()} | {p: version(p) for p in packages}
        for entry in entries:
            versions |= entry.packages
        return Manifest(
            name=self.name,
            family=self.spec.family,
            fingerprint=hashlib.sha256(facts.encode()).hexdigest()[:32],
            created=time.time(),
            seed=self.spec.seed,
            seeds=self.spec.benchmark.seeds,
            planned_runs=self.planned_runs,
            goal=self.spec.tuning.goal,
            par=self.spec.tuning.par,
            entries=entries,
            instances=instances,
            published=list(self.published),
            study_file=self.text,
            source=self.source,
            path=self.path,
            scenario_options=dict(self.scenario_options),
            limits=self.spec.limits.model_dump(exclude_none=True),
            notes=list(self.notes),
            versions=versions,
        )


def load_study(
    study: PathLike,
    workspace: Workspace,
    width: int | str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Study:
    path = find_study_file(study)
    if is_scenario(path):
        return _load_scenario(path, workspace, width, overrides or {})
    for option in overrides or ():
        raise InputError(
            f'There is no option "{option}" for a study file; see `rosterlab run --help`. Only a '
            "scenario of irace or SMAC takes that tuner's options. Slurm's follow --sbatch."
        )
    spec, text = read_spec(path)
    return study_of_spec(with_width(spec, width), text, path, workspace)


def study_of_spec(spec: StudySpec, text: str, path: Path, workspace: Workspace) -> Study:
    """Look up what a study file names. `path` is where the file is, or was."""

    def instances() -> tuple[list[Instance], list[Instance]]:
        train, test = (_instances(spec, role, path, workspace) for role in ("train", "test"))
        return keep_apart(train, test)

    study = define_study(path.stem if spec.name is None else spec.name, spec, text, path, instances)
    return replace(
        study, path=os.path.relpath(path.parent.resolve() / path.name, workspace.root.resolve())
    )


def _load_scenario(
    path: Path, workspace: Workspace, width: int | str | None, overrides: Mapping[str, Any]
) -> Study:
    scenario, name = read_scenario(path, overrides), scenario_name(path, workspace)
    spec = with_width(checked_spec(scenario.spec, path), width)
    text = read_text(path) + "".join(f"\n# Run with {k} {v}" for k, v in overrides.items())
    study = define_study(name, spec, text, path, lambda: (scenario.train, scenario.test))
    _warn_of_copies(scenario.train, scenario.test)
    for note in scenario.notes:
        log.warning("%s", note)
    source = scenario_source(path, workspace)
    return replace(
        study,
        source=source,
        path=source,
        scenario_options=json.loads(json.dumps(dict(overrides), default=str)),
        notes=scenario.notes,
        workers=scenario.workers,
    )


def define_study(
    name: str,
    spec: StudySpec,
    text: str,
    path: Path,
    instances: Callable[[], tuple[list[Instance], list[Instance]]],
    sent: Mapping[int, Executable] | None = None,
) -> Study:
    """`instances` gives those for training and testing. They are read last, being slow to read."""
    with at_place(path):
        with at_place("name"):
            checked_name(name, "a study")
        look_in(path.parent)
        family = find_family(spec.family)
        entries = []
        for number, solver in enumerate(spec.solvers, start=1):
            with at_place(f"solvers[{number}] ({solver.label or solver.name})"):
                runner = (sent or {}).get(number)
                entries += make_entries(spec, solver, family, path.parent, runner)
        _check_runs(sum(spec.tuning.runs - 1 for entry in entries if entry.encoder))
        train, test = instances()
        folders = [folder for entry in entries for folder in entry.solver.capabilities.folders]
        study = Study(
            files=local_files(d for entry in entries for d in entry.dependencies),
            folders=list(dict.fromkeys([path.parent.absolute(), *folders])) if folders else [],
            name=name,
            spec=spec,
            text=text,
            entries=entries,
            train=train,
            test=test,
            published=read_published(spec.benchmark.published, path.parent, test),
        )
        check_study(study)
    return study


def _instances(spec: StudySpec, role: str, path: Path, workspace: Workspace) -> list[Instance]:
    found: dict[str, Instance] = {}
    optional, absent = spec.instances.test_if_present * (role == "test"), []
    with at_place(f"instances.{role}"):
        for pattern in [*getattr(spec.instances, role), *optional]:
            try:
                instances = find_for_family(pattern, workspace, path.parent, spec.family)
            except NotFoundError as error:
                if pattern not in getattr(spec.instances, role):
                    absent.append(pattern)
                    continue
                said = str(error).replace(how_to_fetch([pattern.partition("/")[0]]), "").strip()
                raise InputError(f"{said}\n{_how_to_get(spec, workspace)}".strip()) from error
            for instance in instances:
                if instance.family != spec.family:
                    raise InputError(
                        f"{instance.id} is of the family {instance.family}, not {spec.family}."
                    )
                if instance.dataset is not None:
                    instance.load()
                twin = found.setdefault(instance.content_hash, instance)
                if twin.id != instance.id:
                    raise InputError(
                        f"{twin.id} and {instance.id} have the same content, and would count twice."
                    )
    if absent:
        advice = f"The study goes on without {', '.join(absent)}.\n{_how_to_get(spec, workspace)}"
        log.warning("%s", advice.strip())
    return list(found.values())


def _how_to_get(spec: StudySpec, workspace: Workspace) -> str:
    """One command for all the public data that the study lacks, and the study's own advice."""
    patterns = [*spec.instances.train, *spec.instances.test, *spec.instances.test_if_present]
    named = {pattern.partition("/")[0] for pattern in patterns}
    lacking = [n for n in public_sets() if n in named and n not in dataset_folders(workspace)]
    command = how_to_fetch(lacking) * bool(lacking)
    return f"{command}\n{spec.instances.how_to_get}".strip()


def keep_apart(
    train: list[Instance], test: list[Instance]
) -> tuple[list[Instance], list[Instance]]:
    trained = {instance.content_hash: instance.id for instance in train}
    for instance in test:
        if (twin := trained.get(instance.content_hash)) is not None:
            also = "" if twin == instance.id else f" (as {twin})"
            raise InputError(
                f"instances.train and instances.test overlap: {instance.id} is also in "
                f"train{also}. "
                "Tuning must be judged on instances that it never saw."
            )
    _warn_of_copies(train, test)
    return train, test or train


def _warn_of_copies(train: list[Instance], test: list[Instance]) -> None:
    """Copies of an executable's instance differ in their paths, which are a part of its content."""
    files, trained = {file_identity(i): i.id for i in train}, set(train)
    for instance in test if files else ():
        if (identity := file_identity(instance)) in files and identity and instance not in trained:
            log.warning(
                "The test instance %s is a copy of the training instance %s, so tuning "
                "has seen it.",
                instance.id,
                files[identity],
            )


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
    _check_runs(study.planned_runs)


def _check_runs(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(f"the study has at least {runs:,} runs, but the limit is {MOST_RUNS:,}.")


def _check_targets(study: Study) -> None:
    for entry in (entry for entry in study.entries if entry.encoder):
        takes_target = entry.solver.capabilities.takes_target
        if not takes_target and entry.budget.seconds is None:
            raise InputError(
                f'tuning.goal is "time", so {entry.label} needs a budget with seconds: that is '
                "its cutoff."
            )
        # With no target at all, such a solver has solved an instance when it ends in time.
        aimless = entry.budget.target is None and not entry.budget.stop_at_best_known
        if aimless and not takes_target:
            continue
        for instance in study.instances:
            if entry.budget.for_instance(instance.best_known).target is None:
                raise InputError(
                    f'tuning.goal is "time", but {entry.label} has no target on {instance.id}. '
                    "Give the budget a target, or stop_at_best_known if the instance has that."
                )
