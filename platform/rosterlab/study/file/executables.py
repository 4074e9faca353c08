"""A study's entries that are executables, and the instances that only they can read."""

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

_AS_THEY_ARE = {"protocol", "retries", "cost_is_time", "least_seconds", "overrun_seconds"}


def make_runner(given: ExecutableSpec, family: Family, beside: Path) -> tuple[Runner, list[Params]]:
    """The solver, and the settings that its files suggest; the first of them is its default."""

    def located(name: str) -> Path:
        return (beside / expanded(name)).absolute()

    if given.parameter_file is None:
        raise InputError("a runner needs a parameter_file, in irace's format or in PCS.")
    declarations = located(given.parameter_file)
    pcs = is_pcs(declarations)
    space = read_pcs(declarations) if pcs else read_parameters(declarations, given.digits)
    if given.forbidden_file:
        read_forbidden(located(given.forbidden_file), space)
    initial = (
        read_configurations(located(given.configurations_file), space)
        if given.configurations_file
        else []
    )

    arguments = given.arguments or TEMPLATES[given.protocol]
    check_template(arguments)
    # A word of the command that names a file beside the study is that file.
    words = [*given.runner, *filter(None, [given.evaluator])]
    files = [located(word) for word in words if _is_file(located(word))]
    words = [str(located(word)) if located(word) in files else word for word in words]
    how = Invocation(
        command=_startable(words[: len(given.runner)], "runner"),
        folder=located(given.folder).resolve(),
        arguments=arguments,
        evaluator=_startable(words[-1:], "evaluator") if given.evaluator else [],
        **given.model_dump(include=_AS_THEY_ARE),
    )
    if not located(given.folder).is_dir():
        raise InputError(
            f"the runner is to start in {located(given.folder)}, which is not a folder."
        )
    files = [file for file in files if not is_interpreter(file.name)]
    files += map(located, given.depends_on)
    fixed = [located(name) for name in given.depends_on if name.startswith(("/", "~"))]
    dependencies = executable_dependencies(how.command, files, fixed, how.folder)
    runner = Runner(given.name, family.name, space, how, dependencies, _form(given, family))
    return runner, initial or ([space.resolve()] if pcs else [])


def _is_file(path: Path | str) -> bool:
    """Path.is_file would raise on a word too long to be a name."""
    return os.path.isfile(path)  # noqa: PTH113


def _startable(command: list[str], role: str) -> list[str]:
    """A script with no first line such as #!/bin/sh is given to sh, as a shell would do."""
    if (program := shutil.which(name := command[0])) is None:
        cause = "is not executable; try chmod +x" if _is_file(name) else "is not found"
        raise InputError(f"the {role} {name} {cause}.")
    if os.access(program, os.R_OK):
        with Path(program).open("rb") as file:
            start = file.read(256)
        if b"\0" not in start and not start.startswith(b"#!"):
            return ["sh", program, *command[1:]]
    return command


def with_choices_as_text(given: ExecutableSpec, space: Space) -> ExecutableSpec:
    """An executable's choices are text, but a study file may write 1 for "1"."""

    def text(name: str, value: Any) -> Any:
        choice = isinstance(space[name], Categorical) and type(value) in (int, float)
        return str(value) if choice else value

    params = {name: text(name, value) for name, value in given.params.items()}
    ranges = {name: [text(name, v) for v in values] for name, values in given.ranges.items()}
    return given.model_copy(update={"params": params, "ranges": ranges})


def _form(given: ExecutableSpec, family: Family) -> str | None:
    names = [*(form.name for form in family.formats), "csv", "xlsx"]
    if given.instance_format not in (None, *names):
        raise InputError(
            f'instance_format is "{given.instance_format}". {suggest(given.instance_format, names)}'
        )
    return None if family.name == EXTERNAL else given.instance_format or names[0]
