"""Read SMAC's parameter files, in the old syntax and the new. A switch is `-name value`."""

import re
from contextlib import suppress
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.targets.scenarios.expressions import Expression, constant, parse, variable
from rosterlab.targets.scenarios.lines import on_line, read_lines
from rosterlab.targets.scenarios.space import Declared, ScenarioSpace

_NAME = r"[^\s{}\[\]|,=<>!&]+"
_CHOICE = re.compile(rf"({_NAME})\s*(categorical|ordinal)?\s*\{{([^}}]*)\}}\s*\[([^\]]*)\]")
_RANGE = re.compile(
    rf"({_NAME})\s*(real|integer)?\s*\[([^,\]]+),([^,\]]+)\]\s*\[([^\]]*)\]\s*(log|il|li|i|l)?"
)
_CLAUSE = re.compile(rf"({_NAME})\s*(?:\bin\s*\{{([^}}]*)\}}|(==?|!=|<|>)\s*(\S+))")


def is_pcs(path: Path) -> bool:
    return any(_CHOICE.fullmatch(line) or _RANGE.fullmatch(line) for _, line in read_lines(path))


def read_pcs(path: Path) -> ScenarioSpace:
    declared, clauses = [], []
    for number, line in read_lines(path):
        with on_line(path, number):
            if item := _declaration(number, line):
                declared.append(item)
            elif line not in ("Conditionals:", "Forbidden:"):
                clauses.append((number, line))
    by_name, forbidden = {item.name: item for item in declared}, []
    for number, line in clauses:
        with on_line(path, number):
            child, bar, condition = (part.strip() for part in line.partition("|"))
            if line.startswith("{") and line.endswith("}"):
                forbidden.append(_forbidden(line[1:-1], by_name))
            elif bar and child in by_name:
                by_name[child].conditions.append(_condition(condition, by_name))
            else:
                raise InputError(
                    "this is neither a parameter, a condition on one, nor {forbidden}."
                )
    space = ScenarioSpace(path, declared, None)
    space.forbidden += forbidden
    return space


def _declaration(number: int, line: str) -> Declared | None:
    if match := _CHOICE.fullmatch(line):
        name, kind, values, default = match.groups()
        choices = [value.strip() for value in values.split(",")]
        return Declared(
            name=name,
            line=number,
            switch=f"-{name} ",
            kind="o" if kind == "ordinal" else "c",
            choices=choices,
            default=default.strip(),
        )
    if match := _RANGE.fullmatch(line):
        name, kind, low, high, default, flags = match.groups("")
        is_integer = kind == "integer" or flags in ("i", "il", "li")
        bounds = [constant(low.strip()), constant(high.strip())]
        return Declared(
            name=name,
            line=number,
            switch=f"-{name} ",
            kind="i" if is_integer else "r",
            bounds=bounds,
            log="l" in flags,
            default=default.strip(),
        )
    return None


def _forbidden(text: str, declared: dict[str, Declared]) -> Expression:
    """Parse a forbidden combination of values, or in the newer syntax one such as a > 2 * b."""
    if re.search("[<>]|[!=]=", text):
        with suppress(InputError):
            expression = parse(text).among(declared)
            names = expression.names()
            if names <= declared.keys() and not any(declared[name].choices for name in names):
                return expression
    return _condition(text.replace(",", "&&"), declared)


def _condition(text: str, declared: dict[str, Declared]) -> Expression:
    def joined(sign: str, parts: list[Expression]) -> Expression:
        return Expression(sign, tuple(parts))

    return joined(
        "|",
        [
            joined("&", [_clause(c.strip(), declared) for c in part.split("&&")])
            for part in text.split("||")
        ],
    )


def _clause(text: str, declared: dict[str, Declared]) -> Expression:
    match = _CLAUSE.fullmatch(text)
    if match is None or match[1] not in declared:
        raise InputError(f'"{text}" does not compare a declared parameter with a value.')
    name, listed, sign, value = match.groups()
    choices = declared[name].choices
    values = [part.strip() for part in listed.split(",")] if sign is None else [value]
    if choices and not set(values) <= set(choices):
        raise InputError(f"{name} has no value {next(v for v in values if v not in choices)}.")
    if not choices and any(value in declared for value in values):
        raise InputError(
            f'"{text}" compares two parameters, which only {{forbidden}} can, on numbers.'
        )
    if choices and sign in ("<", ">"):
        at = choices.index(value)
        values, sign = list(choices[:at] if sign == "<" else choices[at + 1 :]), None
    if sign is None:
        return Expression("%in%", (variable(name), constant(values)))
    return Expression("==" if sign == "=" else sign, (variable(name), constant(value)))
