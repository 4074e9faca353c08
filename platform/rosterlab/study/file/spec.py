"""The study file: its keys and their types."""

import json
import re
import tomllib
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SerializeAsAny, ValidationError

from rosterlab.contract import InputError, suggest
from rosterlab.io.text import read_settings_text
from rosterlab.storage.workspace import PathLike, bundled, expanded

FEWEST_RUNS = 8
MOST_SEEDS = 100_000
MOST_WIDTH = 100_000
MOST_RUNS = 10_000_000
LONGEST_LABEL = 100

# tomllib takes time in the square of a key's parts.
_DEEP_KEY = r"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){100}"""
_KINDS = {
    "int_type": "be a whole number",
    "float_type": "be a number",
    "bool_type": "be true or false",
    "string_type": "be text in quotes",
    "list_type": "be a list",
    "dict_type": "be a table",
    "model_type": "be a table",
}
_Patterns = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Section(BaseModel):
    """A table of settings, which takes no unknown key and converts no value."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class InstancesSpec(Section):
    train: _Patterns = []
    test: _Patterns = []
    test_if_present: _Patterns = []
    #: This text is shown to a user who lacks the data.
    how_to_get: str = ""

    @property
    def patterns(self) -> list[str]:
        return [*self.train, *self.test, *self.test_if_present]


class BudgetSpec(Section):
    iterations: int | None = Field(default=None, ge=1)
    seconds: float | None = Field(default=None, gt=0)
    stall: int | None = Field(default=None, ge=1)
    stop_at_best_known: bool = False
    target: float | None = None


class TuningSpec(Section):
    runs: int = Field(default=1000, ge=FEWEST_RUNS, le=MOST_RUNS)
    cpu_seconds: float | None = Field(default=None, gt=0)
    wall_seconds: float | None = Field(default=None, gt=0)
    width: Annotated[int, Field(ge=2, le=MOST_WIDTH)] | Literal["auto"] = 16
    statistic: Literal["rank", "mean"] | None = None
    sampler: Literal["auto", "cma", "genetic", "tpe", "random"] = "auto"
    goal: Literal["quality", "time"] = "quality"
    par: float = Field(default=10, ge=1, le=1e6)
    capping: bool = True
    cap_digits: int | None = Field(default=None, ge=0, le=15)
    shuffle: bool = True
    ablation: int = Field(default=0, ge=0, le=10_000)


class BenchmarkSpec(Section):
    seeds: int = Field(default=10, ge=1, le=MOST_SEEDS)
    published: str | None = None


class LimitsSpec(Section):
    timeout_seconds: float | None = Field(default=None, gt=0, allow_inf_nan=True)
    memory_gb: float | None = Field(default=None, gt=0, le=1e6)


class SolverSpec(Section):
    name: str
    label: str | None = Field(default=None, min_length=1, max_length=LONGEST_LABEL)
    params: dict[str, Any] = {}
    tune: bool | list[str] = False
    ranges: dict[str, list[Any]] = {}
    budget: BudgetSpec | None = None
    deterministic: bool = False


class ExecutableSpec(SolverSpec):
    """A solver's table that has a `runner`."""

    runner: _Patterns = []
    parameter_file: str | None = None
    forbidden_file: str | None = None
    configurations_file: str | None = None
    digits: int = Field(default=4, ge=0, le=15)
    folder: str = "."
    depends_on: _Patterns = []
    instance_format: str | None = None
    cost_is_time: bool = False
    protocol: Literal["irace", "aclib", "smac"] = "irace"
    arguments: str | None = None
    evaluator: str | None = None
    retries: int = Field(default=0, ge=0, le=1000)
    least_seconds: float = Field(default=0, ge=0)
    overrun_seconds: float | None = Field(default=None, ge=0)


def _solver_spec(table: Any) -> SolverSpec:
    """Read a solver's table as an executable's if it has a runner, and else as a plain one."""
    if isinstance(table, SolverSpec):
        return table
    # All keys are tried first, so that a misspelt "runner" is reported as that.
    spec = ExecutableSpec.model_validate(table)
    if spec.runner:
        return spec
    if keys := spec.model_fields_set - SolverSpec.model_fields.keys() - {"runner"}:
        raise InputError(
            f"({spec.label or spec.name}): {min(keys)} is for an executable, but the entry has no "
            "runner."
        )
    return SolverSpec(**spec.model_dump(exclude_unset=True, exclude={"runner"}))


class StudySpec(Section):
    name: str | None = None
    description: str = ""
    family: str
    seed: int = Field(default=1, ge=0)
    instances: InstancesSpec
    budget: BudgetSpec = BudgetSpec()
    tuning: TuningSpec = TuningSpec()
    benchmark: BenchmarkSpec = BenchmarkSpec()
    limits: LimitsSpec = LimitsSpec()
    solvers: list[Annotated[SerializeAsAny[SolverSpec], BeforeValidator(_solver_spec)]] = Field(
        min_length=1
    )


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("studies").glob("*.toml"))}


def find_study_file(study: PathLike) -> Path:
    """Find the file of this path, or else the bundled study of this name."""
    path, known = expanded(study), bundled_studies()
    if path.is_file():
        return path
    if str(study) in known:
        return known[str(study)]
    raise InputError(
        f'"{study}" is neither a file nor a bundled study. {suggest(path.stem, known)}'
    )


def read_spec(path: Path) -> tuple[StudySpec, str]:
    """Return a study file's spec and its text."""
    text = read_settings_text(path)
    return parse_spec(text, path), text


def parse_spec(text: str, path: Path) -> StudySpec:
    if re.search(_DEEP_KEY, text):
        raise InputError(f"{path}: a key has too many parts.")
    try:
        return checked_spec(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from error
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: a number has too many digits.") from None
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply.") from None


def checked_spec(content: dict[str, Any], path: Path) -> StudySpec:
    try:
        return StudySpec.model_validate(content)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the spelling is what helps.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(f"{path}: {_explain(fault)}") from error


def with_width(spec: StudySpec, width: int | str | None) -> StudySpec:
    """Replace the study's `tuning.width`, unless `width` is None."""
    if width is None:
        return spec
    stated = spec.tuning.model_dump(exclude_unset=True)
    try:
        tuning = TuningSpec.model_validate(stated | {"width": width})
    except ValidationError:
        raise InputError(
            f"width is {width}, but must {requirement('tuning.width', None)}."
        ) from None
    return spec.model_copy(update={"tuning": tuning})


def _locate(steps: Sequence[int | str]) -> tuple[str, type[BaseModel]]:
    """Return the dotted key at which pydantic reports a fault, and the table that holds it."""
    table: type[BaseModel] = StudySpec
    inner: type[BaseModel] | None = StudySpec
    key = ""
    for step in steps:
        if isinstance(step, int):
            key += f"[{step + 1}]"
        elif inner is not None:
            table, key = inner, f"{key}.{step}".lstrip(".")
            inner = _inner_table(table, step)
    return key, table


def _inner_table(table: type[BaseModel], key: str) -> type[BaseModel] | None:
    if table is StudySpec and key == "solvers":
        return ExecutableSpec
    field = table.model_fields.get(key)
    kinds = (field.annotation, *typing.get_args(field.annotation)) if field else ()
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, Section)), None)


def _explain(fault: Any) -> str:
    key, parent = _locate(fault["loc"])
    if fault["type"] == "value_error":
        return f"{key} {fault['ctx']['error']}"
    if fault["type"] == "extra_forbidden":
        return f'there is no key "{key}". {suggest(fault["loc"][-1], parent.model_fields)}'
    if fault["type"] == "missing":
        return f'the key "{key}" is missing.'
    value = json.dumps(fault["input"], default=str)[:60]
    return f"{key} is {value}, but must {requirement(key, fault)}."


def requirement(key: str, fault: Any, kinds: Mapping[str, str] | None = None) -> str:
    """Say what a value must be, as the end of a sentence. `kinds` rewords some faults."""
    wording = {**_KINDS, **(kinds or {})}
    if key.split(".")[-1] == "tune":
        return f"{wording['bool_type'].replace(' or', ',')} or a list of parameters"
    if key.split(".")[-1] == "width":
        return f'be "auto", or a whole number from 2 to {MOST_WIDTH:,}'
    return wording.get(fault["type"]) or fault["msg"].partition("should ")[2].partition(" after")[0]
