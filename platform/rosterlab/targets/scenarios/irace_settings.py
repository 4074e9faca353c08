"""Read the values in irace's scenario file. Constants are evaluated, and nothing is run as R."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from rosterlab.contract import InputError, suggest
from rosterlab.storage.workspace import expanded
from rosterlab.targets.scenarios.expressions import parse
from rosterlab.targets.scenarios.irace_options import (
    FLAGS,
    HARMLESS,
    HONOURED,
    NAMES,
    PATH,
    REFUSED,
    SWITCH,
    TEXT,
)
from rosterlab.targets.scenarios.lines import QUOTED, on_line, read_lines

log = logging.getLogger(__name__)

_ASSIGNMENT = re.compile(r"([A-Za-z.][\w.]*)\s*(?:=|<-)\s*(.*)")
_PIECE = re.compile(rf"{QUOTED}|[^\"';(){{}}]+|.")
_CORES = re.compile(r"(parallel::)?detectCores\(\)")
_NEVER_RUN = "A scenario is read, and never run as R."
_KNOWN = (*HONOURED, *HARMLESS, *REFUSED)


def read_settings(path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Read the options that are set. One that is NA, or that has no effect here, is None."""
    settings: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    variable_lines, used = dict[str, int](), set[str]()
    for number, statement in _statements(read_lines(path)):
        with on_line(path, number):
            if (assignment := _ASSIGNMENT.fullmatch(statement)) is None:
                raise InputError(f"expected name = value. {_NEVER_RUN}")
            key, text = assignment.groups()
            if key not in _KNOWN and not key.startswith("."):
                variable_lines[key] = number
            try:
                variables[key], names = _evaluate(text, variables)
            except InputError as error:
                variables.pop(key, None)
                if key in HONOURED:
                    raise InputError(_not_constant(key, text, error)) from error
                value: Any = text
            else:
                used, value = used | names, variables[key]
            if key in _KNOWN:
                settings[key] = _checked(key, value)
    unused = [key for key in variable_lines if key not in used]
    for key in unused:
        with on_line(path, variable_lines[key]):
            refuse_if_misspelt(key, _KNOWN)
    if unused:
        log.warning(
            "%s: irace has no such options, so they are ignored: %s.", path, ", ".join(unused)
        )
    return settings | dict(_overriding(name, value) for name, value in overrides.items())


def refuse_if_misspelt(key: str, known: Iterable[str]) -> None:
    plain = {re.sub(r"[-_.]", "", name).casefold(): name for name in known}
    if near := get_close_matches(re.sub(r"[-_.]", "", key).casefold(), plain, 1, cutoff=0.8):
        raise InputError(f'there is no option "{key}". Did you mean "{plain[near[0]]}"?')


def _statements(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Yield each statement. One may span several lines, and a line may hold several."""
    parts: list[str] = []
    first = depth = 0
    for number, line in lines:
        for piece in (*_PIECE.findall(line), "\n"):
            if piece in "({":
                depth += 1
            elif piece in ")}":
                depth -= 1
            goes_on = piece == "\n" and "".join(parts[-1:]).rstrip().endswith(tuple("=-+*/"))
            if piece in (";", "\n") and depth <= 0 and not goes_on:
                if text := "".join(parts).strip():
                    yield first, text
                parts, depth = [], 0
            else:
                first = first if parts else number
                parts.append(piece.replace("\n", " "))
    if parts:
        yield first, "".join(parts).strip()


def _evaluate(text: str, variables: Mapping[str, Any]) -> tuple[Any, set[str]]:
    expression = parse(_CORES.sub(str(os.cpu_count() or 1), text).replace("getwd()", '"."'))
    if undefined := expression.names() - variables.keys():
        raise InputError(f'"{min(undefined)}" has no value; text needs quotes.')
    value = expression.value(variables)
    if value is None and expression.head != "value" and not expression.names():
        raise InputError("it comes to no value.")
    return value, expression.names()


def _not_constant(key: str, text: str, error: InputError) -> str:
    if text.startswith("function"):
        return f"{key} is an R function. {_NEVER_RUN} Make it a script, or see rosterlab.tune."
    return f"{key} is {text[:40]}, but must be a constant: {error} {_NEVER_RUN}"


def _overriding(name: str, value: Any) -> tuple[str, Any]:
    """Check an option from the command line, where paths are relative to the working folder."""
    key = FLAGS.get(name, name)
    if key not in _KNOWN:
        hint = suggest(name, FLAGS if name.startswith("-") else _KNOWN)
        raise InputError(f'Neither `run` nor irace has an option "{name}". {hint}')
    if key in HONOURED and HONOURED[key].kind == PATH and value:
        path = expanded(value)
        value = str(path.absolute() if key != "targetRunnerLauncher" or path.exists() else value)
    return key, _checked(key, None if value in ("NA", "NULL") else value)


def _checked(key: str, value: Any) -> Any:
    if key in REFUSED and value not in (None, "", 0, "0"):
        raise InputError(f"{key} is not supported. {REFUSED[key]}")
    if key not in HONOURED:
        return None
    kind = HONOURED[key].kind
    if kind in (TEXT, PATH):
        if not isinstance(value, str | None):
            raise InputError(f"{key} must be text in quotes.")
        return value or ""
    if value in (None, ""):
        return None
    if kind == NAMES:
        return _names(key, value)
    try:
        number = float({"true": 1, "false": 0}.get(str(value).lower(), value))
    except (TypeError, ValueError):
        number = -1
    number = abs(number) if key == "seed" and str(value).startswith("-") else number
    if kind == SWITCH and number not in (0, 1):
        raise InputError(f"{key} is {value}, but must be 0 or 1.")
    if not 0 <= number < 1e15:
        raise InputError(f"{key} is {value}, but must be a number, and not negative.")
    return bool(number) if kind == SWITCH else number


def _names(key: str, value: Any) -> list[str]:
    items = value if isinstance(value, list | tuple) else [value]
    if sum(len(item) for item in items if isinstance(item, range)) > 10**6:
        raise InputError(f"{key} has more than a million instances.")
    flat = (one for item in items for one in (item if isinstance(item, range) else [item]))
    return [f"{item:.15g}" if isinstance(item, float) else str(item) for item in flat]
