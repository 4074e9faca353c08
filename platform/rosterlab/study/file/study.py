"""A study with all its names looked up and all its values checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.execution.manifest import RunManifest
from rosterlab.execution.payload import SolverOrder, WorkerPayload
from rosterlab.execution.task import Limits
from rosterlab.records.revision import (
    Manifest,
    PublishedResult,
)
from rosterlab.study.file.entries import Entry
from rosterlab.study.file.manifest import manifest_of
from rosterlab.study.file.solver_tables import LoadedSolver
from rosterlab.study.file.spec import (
    MOST_SEEDS,
    StudySpec,
)
from rosterlab.study.file.tuning_plan import TuningPlan
from rosterlab.tuning.ablation import ablation_runs
from rosterlab.tuning.trials import FIRST_SEED


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    name: str
    spec: StudySpec
    text: str
    solvers: list[LoadedSolver]
    entries: list[Entry]
    train: list[Instance]
    #: The benchmark's instances: the training instances again, if the file names no others.
    test: list[Instance]
    #: The user's Python files by their path beside the study.
    files: Mapping[str, bytes] = field(default_factory=dict)
    #: The folders of an executable, and their archive if another machine has submitted the study.
    folders: Sequence[Path] = ()
    packed_files: Path | None = None
    #: A scenario's path, how the study differs from it, and the most runs that it allows at once.
    source: str = ""
    notes: Sequence[str] = ()
    workers: int | None = None
    published: Sequence[PublishedResult] = ()
    #: The path of its file from the workspace, and the options that a scenario was given.
    path: str = ""
    scenario_options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def description(self) -> str:
        """The study's description on one line, without control characters."""
        return "".join(filter(str.isprintable, " ".join(self.spec.description.split())))

    @property
    def limits(self) -> Limits:
        return Limits(**self.spec.limits.model_dump())

    @property
    def instances(self) -> list[Instance]:
        return list(dict.fromkeys(self.train + self.test))

    @property
    def seeds(self) -> list[int]:
        """The benchmark's seeds. More seeds keep these, and another study seed shares none."""
        first = (self.spec.seed - 1) * MOST_SEEDS + 1
        return [(first + number) % FIRST_SEED for number in range(self.spec.benchmark.seeds)]

    @cached_property
    def plans(self) -> dict[Entry, TuningPlan]:
        """The tuning plan of each tuned entry."""
        return {e: TuningPlan.of(self.spec, e, self.train) for e in self.entries if e.encoder}

    @cached_property
    def payload(self) -> WorkerPayload:
        solvers, dependencies = {}, {}
        for entry in self.entries:
            sent = entry.solver if entry.solver.capabilities.is_sent else None
            order = SolverOrder(self.spec.family, entry.solver_name, entry.solver.code_hash(), sent)
            solvers[entry.solver_name, entry.code_hash] = order
            # Workers need not check the files that they are sent.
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
        """Count an entry's most tuning runs, without those of a search that only time limits."""
        plan = self.plans.get(entry)
        return (plan.budget.runs if plan and plan.counted else 0) + self.ablation_runs(entry)

    @property
    def benchmark_runs(self) -> int:
        """The number of benchmark runs that each entry has."""
        return len(self.test) * self.spec.benchmark.seeds

    @property
    def planned_runs(self) -> int:
        return sum(self.tuning_runs(entry) + self.benchmark_runs for entry in self.entries)

    def manifest(self) -> Manifest:
        return manifest_of(self)
