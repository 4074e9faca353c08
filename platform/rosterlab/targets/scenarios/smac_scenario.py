"""The scenario file of SMAC 2, of SMAC3 before its version 2, and of ParamILS, as a study."""

import logging
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError, suggest
from rosterlab.contract.errors import at_place
from rosterlab.plugins.registry import EXTERNAL
from rosterlab.storage.workspace import expanded
from rosterlab.targets.executables.protocols import NO_LIMIT, SMAC, TEMPLATES
from rosterlab.targets.scenarios import instance_lists as lists
from rosterlab.targets.scenarios.irace_settings import refuse_if_misspelt
from rosterlab.targets.scenarios.lines import on_line, read_lines
from rosterlab.targets.scenarios.scenario import Scenario, run_timeout

log = logging.getLogger(__name__)

#: Each key's other spellings. Case, hyphens and underscores make no difference.
HONOURED = {
    "algo": "algo-exec ta",
    "execdir": "algo-exec-dir",
    "paramfile": "pcs-file pcs_fn",
    "deterministic": "algo-deterministic",
    "run_obj": "run-objective",
    "overall_obj": "overall-objective intra-obj intra-instance-obj",
    "par_factor": "",
    "instance-regex": "test-instance-regex",
    "inter-obj": "inter-instance-obj",
    "cutoff_time": "cutoff algo-cutoff-time target-run-cputime-limit",
    "cutoff_length": "algo-cutoff-length",
    "runcount_limit": "totalNumRunsLimit numRunsLimit ta_run_limit maxEvals",
    "tunerTimeout": "cputime-limit algo_runs_timelimit",
    "wallclock_limit": "runtime-limit",
    "instance_file": "instances instance-dir train_inst_fn instance_seed_file",
    "test_instance_file": "test-instances test-instance-dir test_inst_fn test_instance_seed_file",
    "instance-suffix": "",
    "test-instance-suffix": "",
    "use-instances": "",
    "memory_limit": "",
    "adaptive-capping": "",
    "retry-crashed-count": "",
    "initial_incumbent": "",
    "seed": "numRun",
}
HARMLESS = (
    *("num-test-instances", "num-seeds-per-test-instance", "validate-only-last-incumbent"),
    *("feature_file", "feature_fn", "outdir", "output_dir", "rungroup", "cost_for_crash"),
    *("validation", "validN", "num-validation-runs", "abort_on_first_run_crash", "minR", "maxR"),
    *("always_race_default", "intensification_percentage", "shared_model", "iteration-limit"),
    *("check-instances-exist", "check-sat-consistency", "limit_resources", "console-log-level"),
)


def _plain(key: str) -> str:
    return re.sub(r"[-_]", "", key).casefold()


_SPELLINGS = {word: key for key, others in HONOURED.items() for word in (key, *others.split())}
_KEYS = {_plain(word): key for word, key in (_SPELLINGS | {k: k for k in HARMLESS}).items()}
_SETTING = re.compile(r"([\w-]+)\s*(?:=|:|\s)\s*(.*)")
_PATHS = ("execdir", "paramfile", "instance_file", "test_instance_file")


def is_smac_scenario(path: Path) -> bool:
    settings = (_SETTING.fullmatch(line) for _, line in read_lines(path))
    return any(match and _KEYS.get(_plain(match[1])) in ("algo", "paramfile") for match in settings)


def read_smac_scenario(path: Path, overrides: Mapping[str, Any]) -> Scenario:
    settings = _read_settings(path, overrides)
    with at_place(path):
        for key in ("algo", "paramfile", "run_obj"):
            if not settings.get(key):
                raise InputError(f"this is a scenario of SMAC or ParamILS, but it has no {key}.")
        # SMAC's paths start where it is started: often the root of a collection of scenarios.
        starts = [path.resolve().parent, Path.cwd(), *path.resolve().parents]
        base = next((s for s in starts if lists.exists(s, settings["paramfile"])), starts[0])
        folder = (base / expanded(settings.get("execdir", "."))).resolve()
        deterministic, notes = _switch(settings, "deterministic", False), list[str]()
        train, test = (_instances(settings, role, [folder, base], notes) for role in ("", "test"))
        split = lists.split(train, test, deterministic=deterministic)
        tuning, memory = _tuning(settings), _number(settings, "memory_limit")
        if settings.get("instance-regex"):
            raise InputError("instance-regex is not supported. List the instances in a file.")
        if settings.get("initial_incumbent", "default").lower() not in ("default", "random"):
            raise InputError("initial_incumbent is not supported. Put the values in the PCS file.")
        length = settings.get("cutoff_length", "max").lower() != "max"
        run_length = int(_number(settings, "cutoff_length") or NO_LIMIT) if length else NO_LIMIT
        solver = {
            "name": "target",
            "tune": True,
            "runner": [
                str(folder / expanded(word)) if _is_file(folder, word) else word
                for word in lists.words_of(settings["algo"])
            ],
            "protocol": SMAC,
            "arguments": TEMPLATES[SMAC].replace(str(NO_LIMIT), str(run_length)),
            "retries": int(_number(settings, "retry-crashed-count") or 0),
            "parameter_file": str(base / expanded(settings["paramfile"])),
            "folder": str(folder),
            "deterministic": deterministic,
            "cost_is_time": "goal" in tuning,
            # SMAC charges a run at least this much.
            "least_seconds": 0.1 if "cpu_seconds" in tuning and "goal" not in tuning else 0.0,
        }
        spec = {
            "family": EXTERNAL,
            "seed": int(_number(settings, "seed") or 1),
            "instances": {},
            "budget": {"seconds": _number(settings, "cutoff_time")},
            "tuning": tuning,
            "benchmark": {"seeds": split.seeds},
            "limits": {
                "memory_gb": memory and memory / 1024,
                "timeout_seconds": run_timeout(None, _number(settings, "cutoff_time")),
            },
            "solvers": [solver],
        }
    return Scenario(
        spec=spec, train=split.train, test=split.test, notes=[*dict.fromkeys(notes), *split.notes]
    )


def _is_file(folder: Path, word: str) -> bool:
    return lists.exists(folder, word) and (folder / expanded(word)).is_file()


def _read_settings(path: Path, overrides: Mapping[str, Any]) -> dict[str, str]:
    settings, unknown = {}, []
    for number, line in read_lines(path):
        with on_line(path, number):
            if (match := _SETTING.fullmatch(line)) is None:
                raise InputError("expected name = value.")
            if key := _KEYS.get(_plain(match[1])):
                settings[key] = re.sub(r'^"([^"]*)"$', r"\1", match[2])
            else:
                refuse_if_misspelt(match[1], _SPELLINGS)
                unknown.append(match[1])
    if unknown:
        log.warning("%s: these keys are not known, and are ignored: %s.", path, ", ".join(unknown))
    for name, value in overrides.items():
        if (key := _KEYS.get(_plain(name))) is None:
            hint = suggest(name.lstrip("-"), _SPELLINGS)
            raise InputError(f'Neither `run` nor a scenario of SMAC has an option "{name}". {hint}')
        settings[key] = str(expanded(value).absolute() if key in _PATHS else value)
    return settings


def _number(settings: Mapping[str, str], key: str) -> float | None:
    """Read a setting as a number. None means that there is no limit."""
    try:
        text = settings.get(key, "")
        number = math.inf if text.lower() in ("", "none", "-1") else float(text)
    except ValueError:
        number = math.nan
    if not number >= 0:
        raise InputError(f'{key} is "{settings[key]}", but must be a number, and not negative.')
    return number if 0 < number < NO_LIMIT else None


def _switch(settings: Mapping[str, str], key: str, default: bool) -> bool:
    word = settings.get(key, str(default)).lower()
    if word not in ("true", "1", "on", "false", "0", "off"):
        raise InputError(f'{key} is "{word}", but must be true or false.')
    return word in ("true", "1", "on")


def _tuning(settings: Mapping[str, str]) -> dict[str, Any]:
    keys = {
        "runs": "runcount_limit",
        "cpu_seconds": "tunerTimeout",
        "wall_seconds": "wallclock_limit",
    }
    limits = {name: _number(settings, key) for name, key in keys.items()}
    tuning = {k: int(v) if k == "runs" else v for k, v in limits.items() if v is not None}
    if not tuning:
        raise InputError(f"set one of {', '.join(keys.values())}, which is the tuning's budget.")
    goal = settings["run_obj"].lower()
    if goal not in ("quality", "runtime"):
        raise InputError(f'run_obj is "{goal}", but must be quality or runtime.')
    for key in ("inter-obj", "overall_obj"):
        mean = re.fullmatch(r"(?:mean|par)([1-9][0-9]{0,5})?", settings.get(key, "mean10").lower())
        if mean is None:
            raise InputError(f'{key} is "{settings[key]}", but must be mean, mean10 or the like.')
        par = _number(settings, "par_factor") or float(mean[1] or 1)
    if goal == "quality":
        return tuning | {"statistic": "mean"}
    if not _number(settings, "cutoff_time"):
        raise InputError("run_obj = runtime needs a cutoff_time.")
    return tuning | {
        "goal": "time",
        "par": par,
        "capping": _switch(settings, "adaptive-capping", True),
    }


def _instances(
    settings: Mapping[str, str], role: str, bases: list[Path], notes: list[str]
) -> list[Instance]:
    named = settings.get(f"{role}_instance_file".lstrip("_"))
    if not named or not _switch(settings, "use-instances", True):
        return [] if role else lists.make_instances([("no_instance",)], None, [])
    path = bases[-1] / expanded(named)
    if path.is_dir():
        suffix = settings.get(f"{role}-instance-suffix".lstrip("-"), "")
        files = [line for line in lists.files_in(path) if line[0].endswith(suffix)]
        return lists.make_instances(files, path.resolve(), bases)
    lines = lists.read_list(path, hash_in_names=True)
    if all(
        len(line) == 1 and "," in line[0] and not lists.exists(bases[0], line[0]) for line in lines
    ):
        lines = [tuple(line[0].split(",")) for line in lines]
    if all(len(line) > 1 and re.fullmatch(r"-?[0-9]+", line[0]) for line in lines):
        lines = [line[1:] for line in lines]
        notes.append("The seeds in the lists of instances are replaced by the study's own.")
    return lists.make_instances(lines, None, bases)
