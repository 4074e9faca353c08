"""An executable as a solver, called as irace, AClib or SMAC would call it."""

import contextlib
import hashlib
import json
import math
import shlex
import tempfile
import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rosterlab.catalog.exporting import export_instances
from rosterlab.catalog.instance import Instance
from rosterlab.contract import Budget, Params, Result, Solver, Tables
from rosterlab.contract.dependencies import Dependency, received
from rosterlab.contract.errors import StudyError
from rosterlab.contract.imports import dependencies_of
from rosterlab.contract.measure import RunError, Status
from rosterlab.contract.memory import as_metric
from rosterlab.contract.solver import Capabilities
from rosterlab.plugins.registry import EXTERNAL, find_family
from rosterlab.targets.executables import protocols
from rosterlab.targets.executables.processes import Call, call
from rosterlab.targets.executables.protocols import ACLIB, IRACE, NO_LIMIT
from rosterlab.targets.reports import Report, ReportError
from rosterlab.targets.scenarios.space import ScenarioSpace

SOLUTION_VARIABLE = "ROSTERLAB_SOLUTION"
_EVALUATOR_CHECKS = 3


@dataclass(frozen=True, kw_only=True)
class Invocation:
    """How the executable is called. The fields are the study file's keys of the same names."""

    command: Sequence[str]
    folder: Path
    protocol: str
    arguments: str
    evaluator: Sequence[str]
    retries: int
    cost_is_time: bool
    least_seconds: float
    overrun_seconds: float | None


class _Files(NamedTuple):
    problem: Any
    number: int
    words: list[str]


def _number(text: str) -> int:
    """Derive an id for the protocol from content, so that no worker has to count."""
    return zlib.crc32(text.encode()) // 2 + 1


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError:  # A lone quotation mark is a part of its word.
        return text.split()


class Runner(Solver):
    space: ScenarioSpace
    default_budget = Budget(iterations=1)
    warms_up = False

    def __init__(
        self,
        name: str,
        family: str,
        space: ScenarioSpace,
        how: Invocation,
        dependencies: Sequence[Dependency],
        form: str | None,
    ) -> None:
        """Instances of a real family are written in the format `form`."""
        self.name, self.space = name, space
        self._family, self._how, self._dependencies, self._form = family, how, dependencies, form
        #: By the rest of the evaluator's arguments, a configuration that has run with them.
        self._evaluated: dict[tuple[str, ...], str] = {}
        self._checks_left = _EVALUATOR_CHECKS
        self.capabilities = Capabilities(
            noun="executable",
            stage=self._stage,
            is_sent=True,
            folders=[how.folder],
            is_verified=family != EXTERNAL,
            cost_is_time=how.cost_is_time,
            takes_target=False,
            can_be_probed=False,
            switches=self._switches_text,
            command_line=self._command_line,
        )

    def code_hash(self) -> str:
        switches = [(item.name, item.switch) for item in self.space.declared.values()]
        facts = [switches, self._form, astuple(self._how)]
        return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:16]

    def list_dependencies(self) -> Sequence[Dependency]:
        # A family's class writes the instance for the executable, and reads its solution.
        return [*self._dependencies, *dependencies_of([type(find_family(self._family)).__module__])]

    def switches(self, params: Params) -> list[str]:
        """For irace, a switch and its value are joined as written, and split as by a shell."""
        words = []
        for name, item in self.space.declared.items():
            if name not in params:
                continue
            value = params[name]
            text = (
                np.format_float_positional(value, trim="-") if isinstance(value, float) else value
            )
            if self._how.protocol == ACLIB and not item.switch.startswith("-"):
                words += _words(f"-{item.switch} {text}")
            elif self._how.protocol == IRACE or not item.switch.endswith(" "):
                words += _words(f"{item.switch}{text}")
            else:
                words += [*item.switch.split(), str(text)]
        return words

    def _switches_text(self, params: Params) -> str:
        return shlex.join(self.switches(params))

    def _command_line(self, files: _Files, params: Params, seed: int, budget: Budget) -> str:
        fields = self._fields(files, params, seed, budget)
        command = shlex.join(protocols.fill(self._how.command, self._how.arguments, fields))
        if self.capabilities.is_verified:
            command = f"{SOLUTION_VARIABLE}=solution.csv {command}"
        return f"cd {shlex.quote(str(self._how.folder))} && {command}"

    def _stage(self, problem: Any, tables: Tables) -> _Files:
        instance = Instance(name="instance", family=self._family, tables=tables)
        number = _number(instance.content_hash)
        if self._form is None:
            words = [problem.instance, *shlex.split(problem.arguments)]
            return _Files(problem, number, list(map(received, words)))
        folder = Path(tempfile.mkdtemp())
        export_instances([instance], folder, self._form)
        return _Files(problem, number, [str(next(folder.glob("instance*")))])

    def solve(self, prepared: _Files, params: Params, seed: int, budget: Budget) -> Result:
        for _ in range(self._how.retries):
            with contextlib.suppress(RunError):
                return self._try(prepared, params, seed, budget)
        return self._try(prepared, params, seed, budget)

    def _fields(
        self, files: _Files, params: Params, seed: int, budget: Budget
    ) -> dict[str, list[str]]:
        bound = [] if budget.seconds is None else [f"{budget.seconds:.15g}"]
        return {
            "configurationID": [str(_number(json.dumps(params, sort_keys=True)))],
            "instanceID": [str(files.number)],
            "seed": [str(seed)],
            "instance": files.words,
            "instanceName": files.words[:1],
            "instanceInfo": [" ".join(files.words[1:]) or "0"],
            "bound": bound,
            "cutoff": bound or [str(NO_LIMIT)],
            "cutoffOption": bound and ["--cutoff", *bound],
            "targetRunnerArgs": self.switches(params),
        }

    def _try(self, files: _Files, params: Params, seed: int, budget: Budget) -> Result:
        fields = self._fields(files, params, seed, budget)
        with tempfile.TemporaryDirectory() as scratch:
            solution = Path(scratch, "solution.csv")
            command = protocols.fill(
                list(map(received, self._how.command)), self._how.arguments, fields
            )
            ended = self._call(command, {SOLUTION_VARIABLE: str(solution)})
            report = self._report(ended, "runner")
            if self._how.evaluator:
                place = (*fields["instanceID"], *fields["seed"], *files.words)
                judged = self._evaluate(fields["configurationID"][0], place)
                report = replace(judged, seconds=judged.seconds or report.seconds)
            cost, seconds = self._settle(report, ended, budget.seconds)
            metrics = as_metric(ended.peak_mb) | dict(report.metrics)
            report = replace(report, cost=cost, seconds=seconds, metrics=metrics)
            if cost == math.inf or not self.capabilities.is_verified:
                return report.result()
            if not solution.exists():
                cause = f"The runner wrote no solution to the file that ${SOLUTION_VARIABLE} names."
                raise RunError(f"{cause}\n{ended.transcript()}", seconds)
            return report.result(find_family(self._family).read_solution(files.problem, solution))

    def _call(self, command: Sequence[str], variables: dict[str, str]) -> Call:
        return call(list(map(received, command)), Path(received(str(self._how.folder))), variables)

    def _report(self, ended: Call, who: str) -> Report:
        plain = who == "evaluator" or self._how.protocol == IRACE
        cause = f"exited with status {ended.status}."
        try:
            # SMAC goes by the line of the result, whatever the exit status.
            if not plain:
                return protocols.read_result_line(ended.out, ended.err)
            if not ended.status:
                has_cost = who == "evaluator" or not self._how.evaluator
                return protocols.read_numbers(ended.out, ended.err, cost=has_cost)
        except ReportError as error:
            cause = cause if ended.status else str(error)
        seconds = max(ended.cpu_seconds, self._how.least_seconds)
        raise RunError(f"The {who} {cause}\n{ended.transcript()}", seconds)

    def _settle(self, report: Report, ended: Call, bound: float | None) -> tuple[float, float]:
        """Work out the run's cost and time."""
        how, cost = self._how, report.cost
        if report.aborts:
            raise StudyError(
                f"The runner reported ABORT, so the study stops.\n{ended.transcript()}"
            )
        seconds = max(
            ended.cpu_seconds if report.seconds is None else report.seconds, how.least_seconds
        )
        if how.cost_is_time and how.protocol != IRACE and not how.evaluator:
            cost = max(seconds, bound or 0) if report.timed_out else seconds
        overrun = math.inf if how.overrun_seconds is None else how.overrun_seconds
        if bound and (report.seconds or 0) > bound + overrun and not report.timed_out:
            raise RunError(
                f"The runner reported a time of {seconds:g}, above its bound of {bound:g}. Raise "
                "the bound, or the leeway (minMeasurableTime, or overrun_seconds), if that is "
                f"meant to count.\n{ended.transcript()}",
                seconds,
                Status.TIMEOUT,
            )
        if cost is None:
            status = Status.TIMEOUT if report.timed_out else Status.FAILED
            raise RunError(f"The runner reported no cost.\n{ended.transcript()}", seconds, status)
        return cost, seconds

    def _evaluate(self, configuration: str, place: tuple[str, ...]) -> Report:
        """Call the evaluator, and check that its cost does not depend on other configurations."""

        def among(*ids: str) -> Report:
            command = [*self._how.evaluator, configuration, *place, str(len(ids)), *ids]
            return self._report(self._call(command, {}), "evaluator")

        together = None
        if (
            self._checks_left
            and (other := self._evaluated.setdefault(place, configuration)) != configuration
        ):
            self._checks_left -= 1
            with contextlib.suppress(RunError):
                together = among(other, configuration)
        try:
            alone = among(configuration)
        except RunError:
            # The first call may have cleared the run's files away.
            if together is None:
                raise
            return together
        if together and not math.isclose(together.cost or 0, alone.cost or 0):
            raise StudyError(
                f"The targetEvaluator gives one run the cost {alone.cost:g} alone, and "
                f"{together.cost:g} beside another configuration. That is not supported, since "
                "runs do not wait for each other. Let it use fixed bounds or reference points."
            )
        return alone
