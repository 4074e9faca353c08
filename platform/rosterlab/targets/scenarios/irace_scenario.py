"""irace's scenario as a study."""

import logging
import math
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError, suggest
from rosterlab.contract.errors import at_place
from rosterlab.plugins.registry import EXTERNAL
from rosterlab.storage.workspace import expanded
from rosterlab.targets.executables.protocols import ACLIB, IRACE, TEMPLATES
from rosterlab.targets.scenarios import instance_lists as lists
from rosterlab.targets.scenarios.irace_options import HARMLESS, HONOURED, ONLY_IN_4
from rosterlab.targets.scenarios.irace_settings import read_settings
from rosterlab.targets.scenarios.lines import read_lines
from rosterlab.targets.scenarios.scenario import Scenario, run_timeout

log = logging.getLogger(__name__)

_STATISTICS = dict.fromkeys(["f-test", "friedman"], "rank") | dict.fromkeys(
    ["t-test", "t-test-holm", "t-test-bonferroni", "t.none", "t.holm", "t.bonferroni"], "mean"
)
Settings = dict[str, Any]


def read_irace_scenario(path: Path, overrides: Mapping[str, Any]) -> Scenario:
    stated, base = read_settings(path, overrides), path.resolve().parent
    settings = {key: option.default for key, option in HONOURED.items()}
    settings |= {key: value for key, value in stated.items() if value is not None}
    if harmless := [key for key in stated if key in HARMLESS]:
        log.info("%s: these steer irace itself, and have no effect: %s.", path, ", ".join(harmless))
    with at_place(path):
        notes = _settle_capping(settings, stated)
        tuning = {} if settings["onlyTest"] else _budget(settings, base)
        solver = _solver(settings, stated, base)
        test = _instances(settings, "test", base, is_folder_stated=True)
        if test and settings["onlyTest"]:
            train = test
        else:
            train = _instances(
                settings, "train", base, is_folder_stated="trainInstancesDir" in stated
            )
        split = lists.split(train, test, deterministic=settings["deterministic"])
        tuning |= _goal(settings) | ({} if settings["sampleInstances"] else {"shuffle": False})
    spec = {
        "family": EXTERNAL,
        "seed": int(settings["seed"]),
        "instances": {},
        "budget": {"seconds": settings["boundMax"] or None},
        "tuning": tuning,
        "benchmark": {"seeds": split.seeds},
        "limits": {
            "timeout_seconds": run_timeout(settings["targetRunnerTimeout"], settings["boundMax"])
        },
        "solvers": [solver],
    }
    return Scenario(
        spec=spec,
        train=split.train,
        test=split.test,
        notes=notes + split.notes,
        workers=None if settings["parallel"] is None else max(int(settings["parallel"]), 1),
    )


def _settle_capping(settings: Settings, stated: Settings) -> list[str]:
    """Decide on capping if the scenario does not, and note that irace 3.5 and 4 differ here."""
    if settings["capping"] is not None:
        return []
    implied = bool(settings["elitist"] and settings["maxTime"] and settings["boundMax"])
    settings["capping"] = implied and ("capping" in stated or not ONLY_IN_4.isdisjoint(stated))
    if not implied:
        return []
    if settings["capping"]:
        return [
            "Runs are capped, and the cost is the time, as in irace 4. If not, set capping = 0."
        ]
    return ["Runs are not capped, as in irace 3.5. For irace 4's default here, set capping = 1."]


def _budget(settings: Settings, base: Path) -> dict[str, Any]:
    runs = int(settings["maxExperiments"])
    if least := int(settings["minExperiments"]):
        # About what irace needs: races of a few configurations, more of both in a larger space.
        parameters = max(len(read_lines(base / expanded(settings["parameterFile"]))), 1)
        races = int(2 + math.log2(parameters))
        runs = max(runs or races * (races + 1) * (5 + min(races, 5)), least)
    limits = {"runs": runs, "cpu_seconds": settings["maxTime"]}
    if not any(limits.values()):
        raise InputError("set maxExperiments or maxTime, which is the tuning's budget.")
    return {key: limit for key, limit in limits.items() if limit}


def _goal(settings: Settings) -> dict[str, Any]:
    test = settings["testType"]
    if test and test.lower() not in _STATISTICS:
        raise InputError(f'testType is "{test}". {suggest(test.lower(), _STATISTICS)}')
    if not settings["capping"]:
        return {"statistic": "mean"} if _STATISTICS.get(test.lower()) == "mean" else {}
    if not settings["boundMax"] or settings["boundPar"] < 1:
        raise InputError("capping needs a boundMax above 0, and a boundPar of 1 or more.")
    digits = int(settings["boundDigits"])
    return {"statistic": "mean", "goal": "time", "par": settings["boundPar"], "cap_digits": digits}


def _solver(settings: Settings, stated: Settings, base: Path) -> dict[str, Any]:
    least = settings["minMeasurableTime"]
    solver = {
        "name": "target",
        "tune": not settings["onlyTest"],
        "protocol": ACLIB if settings["aclib"] else IRACE,
        "evaluator": settings["targetEvaluator"] or None,
        "retries": int(settings["targetRunnerRetries"]),
        "parameter_file": settings["parameterFile"],
        "forbidden_file": settings["forbiddenFile"] or None,
        "configurations_file": settings["onlyTest"] or settings["configurationsFile"] or None,
        "folder": settings["execDir"] or ".",
        "digits": int(settings["digits"]),
        "deterministic": settings["deterministic"],
        "cost_is_time": settings["capping"],
        "least_seconds": least if settings["maxTime"] or "minMeasurableTime" in stated else 0.0,
        "overrun_seconds": least if settings["boundMax"] and not settings["capping"] else None,
    }
    return solver | _command(settings, base)


def _command(settings: Settings, base: Path) -> dict[str, Any]:
    runner, launcher = settings["targetRunner"], settings["targetRunnerLauncher"]
    arguments = settings["targetCmdline"]
    if launcher:
        if not lists.exists(base, runner):
            raise InputError(f"the targetRunner {runner} is not found.")
        usual = arguments or TEMPLATES[ACLIB if settings["aclib"] else IRACE]
        prefix = "" if "{targetRunner}" in usual else "{targetRunner} "
        outer = settings["targetRunnerLauncherArgs"] or prefix + "{targetRunnerArgs}"
        arguments = outer.replace("{targetRunnerArgs}", usual)
    words = [launcher or runner]
    # The fixed words in front join the command, so that the files among them are watched.
    while lead := re.match(r"\s*(\{targetRunner\}|[\w./=+-]+)\s", arguments):
        words.append(runner if lead[1] == "{targetRunner}" else lead[1])
        arguments = arguments[lead.end() :]
    return {
        "runner": words,
        "arguments": arguments.replace("{targetRunner}", shlex.quote(str(base / expanded(runner))))
        or None,
        "depends_on": [] if runner in words else [runner],
    }


def _instances(
    settings: Settings, role: str, base: Path, *, is_folder_stated: bool
) -> list[Instance]:
    within, listing = settings[f"{role}InstancesDir"], settings[f"{role}InstancesFile"]
    folder = (base / expanded(within)).resolve() if within else None
    bases = [(base / expanded(settings["execDir"])).resolve(), base]
    if named := settings["instances" if role == "train" else "testInstances"]:
        return lists.make_instances(list(map(lists.words_of, named)), None, bases)
    if listing:
        lines = lists.read_list(base / expanded(listing))
        # irace 3 looks for the lines in ./Instances, and irace 4 takes them as they are.
        if folder and not is_folder_stated:
            inside = sum(lists.exists(folder, name) for name, *_ in lines)
            outside = sum(any(lists.exists(b, name) for b in bases) for name, *_ in lines)
            folder = folder if folder.is_dir() and inside >= outside else None
        return lists.make_instances(lines, folder, bases)
    if folder and not folder.is_dir():
        raise InputError(f"{role}InstancesDir is {folder}, which is not a folder.")
    return lists.make_instances(lists.files_in(folder), folder, bases) if folder else []
