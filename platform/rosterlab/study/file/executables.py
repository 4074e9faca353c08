"""Building an executable solver from its table in a study file."""

import os
import shutil
from pathlib import Path
from typing import Any

from rosterlab.contract import Categorical, Family, InputError, Params, Space, suggest
from rosterlab.plugins.registry import EXTERNAL
from rosterlab.storage.workspace import expanded
from rosterlab.study.file.spec import ExecutableSpec
from rosterlab.targets.executables.protocols import TEMPLATES, check_template
from rosterlab.targets.executables.runner import Invocation, Runner
from rosterlab.targets.executables.scripts import executable_dependencies, is_interpreter
from rosterlab.targets.scenarios.irace import read_configurations, read_forbidden, read_parameters
from rosterlab.targets.scenarios.pcs import is_pcs, read_pcs

_PASSED_ON = {"protocol", "retries", "cost_is_time", "least_seconds", "overrun_seconds"}


def make_runner(spec: ExecutableSpec, family: Family, beside: Path) -> tuple[Runner, list[Params]]:
    """Build the solver, and read its initial configurations. The first is its default."""

    def located(name: str) -> Path:
        return (beside / expanded(name)).absolute()

    if spec.parameter_file is None:
        raise InputError("a runner needs a parameter_file, in irace's format or in PCS.")
    declarations = located(spec.parameter_file)
    pcs = is_pcs(declarations)
    space = read_pcs(declarations) if pcs else read_parameters(declarations, spec.digits)
    if spec.forbidden_file:
        read_forbidden(located(spec.forbidden_file), space)
    initial = (
        read_configurations(located(spec.configurations_file), space)
        if spec.configurations_file
        else []
    )

    arguments = spec.arguments or TEMPLATES[spec.protocol]
    check_template(arguments)
    # A word of the command that names a file beside the study is that file.
    words = [*spec.runner, *filter(None, [spec.evaluator])]
    files = [located(word) for word in words if _is_file(located(word))]
    words = [str(located(word)) if located(word) in files else word for word in words]
    invocation = Invocation(
        command=_startable(words[: len(spec.runner)], "runner"),
        folder=located(spec.folder).resolve(),
        arguments=arguments,
        evaluator=_startable(words[-1:], "evaluator") if spec.evaluator else [],
        **spec.model_dump(include=_PASSED_ON),
    )
    if not located(spec.folder).is_dir():
        raise InputError(
            f"the runner is to start in {located(spec.folder)}, which is not a folder."
        )
    files = [file for file in files if not is_interpreter(file.name)]
    files += map(located, spec.depends_on)
    fixed = [located(name) for name in spec.depends_on if name.startswith(("/", "~"))]
    dependencies = executable_dependencies(invocation.command, files, fixed, invocation.folder)
    runner = Runner(
        spec.name, family.name, space, invocation, dependencies, _instance_format(spec, family)
    )
    return runner, initial or ([space.resolve()] if pcs else [])


def _is_file(path: Path | str) -> bool:
    # Path.is_file would raise on a word too long to be a name.
    return os.path.isfile(path)  # noqa: PTH113


def _startable(command: list[str], role: str) -> list[str]:
    """Check that a command can start. As in a shell, sh runs a script that has no #! line."""
    if (program := shutil.which(name := command[0])) is None:
        cause = "is not executable; try chmod +x" if _is_file(name) else "is not found"
        raise InputError(f"the {role} {name} {cause}.")
    if os.access(program, os.R_OK):
        with Path(program).open("rb") as file:
            start = file.read(256)
        if b"\0" not in start and not start.startswith(b"#!"):
            return ["sh", program, *command[1:]]
    return command


def with_choices_as_text(spec: ExecutableSpec, space: Space) -> ExecutableSpec:
    """Turn numbers into text where they are choices, since a study file may write 1 for "1"."""

    def text(name: str, value: Any) -> Any:
        choice = isinstance(space[name], Categorical) and type(value) in (int, float)
        return str(value) if choice else value

    params = {name: text(name, value) for name, value in spec.params.items()}
    ranges = {name: [text(name, v) for v in values] for name, values in spec.ranges.items()}
    return spec.model_copy(update={"params": params, "ranges": ranges})


def _instance_format(spec: ExecutableSpec, family: Family) -> str | None:
    names = [*(form.name for form in family.formats), "csv", "xlsx"]
    if spec.instance_format not in (None, *names):
        raise InputError(
            f'instance_format is "{spec.instance_format}". {suggest(spec.instance_format, names)}'
        )
    return None if family.name == EXTERNAL else spec.instance_format or names[0]
