"""Read irace's files of parameters, forbidden expressions and initial configurations."""

import logging
import re
from pathlib import Path

from rosterlab.contract import InputError, Params
from rosterlab.targets.scenarios.expressions import Expression, parse, unquoted
from rosterlab.targets.scenarios.lines import QUOTED, on_line, read_lines
from rosterlab.targets.scenarios.space import Declared, ScenarioSpace

log = logging.getLogger(__name__)

_HEAD = re.compile(rf"([\w.]+)\s*({QUOTED})\s*(c|o|i|r)\s*(,\s*log)?\s*\(")
_PIECE = re.compile(rf"{QUOTED}|.")
_WORD = re.compile(rf"{QUOTED}|\S+")


def read_parameters(path: Path, digits: int) -> ScenarioSpace:
    """Read a parameter file, which may have the sections [forbidden] and [global] of irace 4."""
    declared, forbidden, section = [], [], ""
    for number, line in read_lines(path):
        with on_line(path, number):
            if line in ("[forbidden]", "[global]"):
                section = line
            elif section == "[forbidden]":
                forbidden.append((number, line))
            elif section == "[global]":
                setting = re.fullmatch(r"digits\s*=\s*(1[0-5]|\d)", line)
                if setting is None:
                    raise InputError("the section [global] can only set digits, to at most 15.")
                digits = int(setting[1])
            else:
                declared.append(_declaration(number, line))
    space = ScenarioSpace(path, declared, digits)
    _forbid(space, path, forbidden)
    return space


def _declaration(number: int, line: str) -> Declared:
    head = _HEAD.match(line)
    if head is None:
        raise InputError(
            'expected a name, a "switch", a type (c, o, i, r, i,log or r,log) and (values).'
        )
    name, switch, kind, scale = head.groups()
    values, depth = [""], 0
    for piece in _PIECE.finditer(line, head.end()):
        if piece[0] == "(":
            depth += 1
        elif piece[0] == ")":
            depth -= 1
        if depth < 0:
            break
        if piece[0] == "," and not depth:
            values.append("")
        else:
            values[-1] += piece[0]
    else:
        raise InputError(f"the values of {name} lack their closing bracket.")

    item = Declared(name=name, line=number, switch=unquoted(switch), kind=kind, log=bool(scale))
    texts = [unquoted(value.strip()) for value in values]
    if kind in "co":
        item.choices = texts if any(value.strip() for value in values) else []
    elif len(texts) == 2:
        item.bounds = [parse(text) for text in texts]
    else:
        raise InputError(f"{name} needs two bounds, but has {len(texts)}.")
    if rest := line[piece.end() :].strip():
        if not rest.startswith("|"):
            raise InputError(f'expected "| condition" after the values, but found "{rest[:30]}".')
        item.conditions = [parse(rest[1:])]
    return item


def _forbid(space: ScenarioSpace, path: Path, lines: list[tuple[int, str]]) -> None:
    for number, line in lines:
        with on_line(path, number):
            expression: Expression = parse(line).among(space.declared)
            space.check_names(expression.names())
        space.forbidden.append(expression)
        space.forbidden_in = path


def read_forbidden(path: Path, space: ScenarioSpace) -> None:
    _forbid(space, path, read_lines(path))


def read_configurations(path: Path, space: ScenarioSpace) -> list[Params]:
    """Read a header, and then a line for each configuration. NA marks an inactive parameter."""
    lines = [(number, _WORD.findall(line)) for number, line in read_lines(path)]
    header = [unquoted(word) for word in lines[0][1]] if lines else []
    configurations = []
    for number, words in lines[1:]:
        with on_line(path, number):
            # R writes each row's name before its values.
            if len(words) - len(header) not in (0, 1):
                raise InputError(
                    f"there are {len(words)} values, but the header has {len(header)} names."
                )
            named = zip(header, words[-len(header) :], strict=True)
            stated = space.from_text(
                {n: unquoted(w) for n, w in named if n != ".ID." and not _is_absent(n, w, space)}
            )
            params = space.resolve(stated)
            for name in params.keys() - stated.keys():
                if len(space.declared[name].choices) != 1:
                    raise InputError(f"{name} is active in this configuration, but has no value.")
            if space.forbids(params):
                log.warning("%s, line %d: this is forbidden, and is left out.", path, number)
                continue
        configurations.append(params)
    return configurations


def _is_absent(name: str, word: str, space: ScenarioSpace) -> bool:
    """Tell whether a word is NA. Empty text is too, as in R, unless it is one of the choices."""
    choices = space.declared[name].choices if name in space.declared else ()
    return word in ("NA", "<NA>") or (
        unquoted(word) in ("", "NA") and unquoted(word) not in choices
    )
