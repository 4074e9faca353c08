"""irace's scenario file: assignments of literal values, which are read and never evaluated."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.catalog.plugins import EXTERNAL
from rosterlab.contract import InputError, suggest
from rosterlab.foreign.expressions import parse
from rosterlab.foreign.instances import external_instance
from rosterlab.foreign.lines import on_line, read_lines
from rosterlab.workspace import expanded

log = logging.getLogger(__name__)

_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*(?:=|<-)\s*(.*?)\s*;?")
_DEFAULTS: dict[str, Any] = {
    "parameterFile": "./parameters.txt",
    "execDir": "./",
    "targetRunner": "./target-runner",
    "targetRunnerLauncher": "",
    "trainInstancesDir": "./Instances",
    "trainInstancesFile": "",
    "testInstancesDir": "",
    "testInstancesFile": "",
    "configurationsFile": "",
    "forbiddenFile": "",
    "targetEvaluator": "",
    "targetCmdline": "",
    "maxExperiments": 0.0,
    "maxTime": 0.0,
    "testType": "",
    "capping": 0.0,
    "boundMax": 0.0,
    "boundPar": 1.0,
    "boundDigits": 0.0,
    "targetRunnerTimeout": 0.0,
    "digits": 4.0,
    "seed": 1.0,
    "deterministic": 0.0,
}

_STATISTICS = dict.fromkeys(["f-test", "friedman"], "rank") | dict.fromkeys(
    ["t-test", "t-test-holm", "t-test-bonferroni", "t.none", "t.holm", "t.bonferroni"], "mean"
)


@dataclass(frozen=True)
class Scenario:
    #: What a study file would say.
    spec: dict[str, Any]
    train: list[Instance]
    test: list[Instance]


def is_scenario(path: Path) -> bool:
    """A study file always names its solvers, whatever it is called."""
    return path.suffix != ".toml" and not any(
        re.match(r"(\[\[\s*)?solvers\b", line) for _, line in read_lines(path)
    )


def scenario_name(path: Path) -> str:
    """A study is named after its scenario's folder."""
    return re.sub(r"[^\w .+-]", "_", path.resolve().parent.name)[:80].strip(" .+-") or "scenario"


def _read_settings(path: Path) -> tuple[dict[str, Any], set[str]]:
    """All settings, and the names of those that the file gives."""
    given: dict[str, Any] = {}
    ignored = []
    for number, line in read_lines(path):
        with on_line(path, number):
            assignment = _ASSIGNMENT.fullmatch(line)
            if assignment is None:
                raise InputError("expected name = value. A scenario is read, and never run as R.")
            key, text = assignment.groups()
            try:
                literal = parse(text)
            except InputError:
                literal = None
            if literal is None or literal.head not in ("value", "-") or literal.names():
                raise InputError(
                    f"{key} is {text[:40]}, but must be a literal number or text in quotes. A "
                    "scenario is never run as R."
                )
            value = literal.value({})
            if key not in _DEFAULTS:
                ignored.append(key)
            elif isinstance(_DEFAULTS[key], str):
                if not isinstance(value, str | None):
                    raise InputError(f"{key} must be text in quotes.")
                given[key] = value or ""
            elif value not in (None, ""):
                if isinstance(value, str) or not 0 <= value < 1e15:
                    raise InputError(f"{key} must be a number, and not negative.")
                given[key] = float(value)
    if ignored:
        log.warning("%s: these keys are ignored: %s.", path, ", ".join(ignored))
    for key in ("targetEvaluator", "targetCmdline"):
        if given.get(key):
            raise InputError(
                f"{path}: {key} is not supported. The runner must take irace's usual arguments, "
                "and print the cost."
            )
    return _DEFAULTS | given, set(given)


def read_scenario(path: Path) -> Scenario:
    settings, given = _read_settings(path)
    tuning = _tuning(path, settings)
    if settings["targetRunnerLauncher"] and not (path.parent / settings["targetRunner"]).is_file():
        raise InputError(f"{path}: the targetRunner {settings['targetRunner']} is not found.")
    solver = {
        "name": "target",
        "tune": True,
        "runner": [*filter(None, [settings["targetRunnerLauncher"]]), settings["targetRunner"]],
        "parameter_file": settings["parameterFile"],
        "forbidden_file": settings["forbiddenFile"] or None,
        "configurations_file": settings["configurationsFile"] or None,
        "folder": settings["execDir"] or ".",
        "digits": int(settings["digits"]),
        "deterministic": bool(settings["deterministic"]),
        "cost_is_time": bool(settings["capping"]),
    }
    spec = {
        "name": scenario_name(path),
        "family": EXTERNAL,
        "seed": int(settings["seed"]),
        "instances": {},
        "budget": {"seconds": settings["boundMax"] or None},
        "tuning": tuning,
        "benchmark": {"seeds": 1} if settings["deterministic"] else {},
        "limits": {"timeout_seconds": settings["targetRunnerTimeout"] or None},
        "solvers": [solver],
    }
    # With a list of its own, a scenario need not have the default folder.
    if (
        settings["trainInstancesFile"]
        and "trainInstancesDir" not in given
        and not (path.parent / "Instances").is_dir()
    ):
        settings["trainInstancesDir"] = ""
    train, test = (_instances(path, settings, role) for role in ("train", "test"))
    if not train:
        raise InputError(f"{path}: there are no training instances.")
    same = {i.content_hash for i in train} == {i.content_hash for i in test}
    return Scenario(spec, train, [] if same else test)


def _tuning(path: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """What a study file would have in `[tuning]`."""
    limits = {"runs": int(settings["maxExperiments"]), "cpu_seconds": settings["maxTime"]}
    tuning = {key: limit for key, limit in limits.items() if limit}
    if not tuning:
        raise InputError(f"{path}: set maxExperiments or maxTime, which is the tuning's budget.")
    test = settings["testType"]
    if test and test.lower() not in _STATISTICS:
        raise InputError(f'{path}: testType is "{test}". {suggest(test.lower(), _STATISTICS)}')
    if _STATISTICS.get(test.lower()) == "mean" or settings["capping"]:
        tuning["statistic"] = "mean"
    if not settings["capping"]:
        return tuning
    if not settings["boundMax"] or settings["boundPar"] < 1:
        raise InputError(f"{path}: capping needs a boundMax above 0, and a boundPar of 1 or more.")
    digits = int(settings["boundDigits"])
    return tuning | {"goal": "time", "par": settings["boundPar"], "cap_digits": digits}


def _instances(path: Path, settings: dict[str, Any], role: str) -> list[Instance]:
    base, within, listing = (
        path.resolve().parent,
        settings[f"{role}InstancesDir"],
        settings[f"{role}InstancesFile"],
    )
    folder = (base / expanded(within)).resolve()
    if listing:
        lines = [line.split(maxsplit=1) for _, line in read_lines(base / expanded(listing))]
        entries = [(words[0], "".join(words[1:])) for words in lines]
    elif within and not folder.is_dir():
        raise InputError(f"{path}: {role}InstancesDir is {folder}, which is not a folder.")
    else:
        files = (
            [file.relative_to(folder) for file in sorted(folder.rglob("*")) if file.is_file()]
            if within
            else []
        )
        entries = [
            (str(file), "")
            for file in files
            if not any(part.startswith(".") for part in file.parts)
        ]

    def instance(name: str, arguments: str) -> Instance:
        if not within and not (len(name) < 255 and (base / name).exists()):
            return external_instance(name, name, arguments)
        return external_instance(
            f"{folder.name}/{name}" if within else name, str(folder / name), arguments
        )

    return [instance(*entry) for entry in dict.fromkeys(entries)]
