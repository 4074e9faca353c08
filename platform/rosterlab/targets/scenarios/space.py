"""A scenario's parameter space has irace's conditions, dependent bounds and forbidden settings."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from rosterlab.contract import (
    Categorical,
    InputError,
    Integer,
    Parameter,
    Params,
    Real,
    Space,
    suggest,
)
from rosterlab.targets.scenarios.expressions import Expression
from rosterlab.targets.scenarios.lines import on_line

_MOST_PARAMETERS = 1000


@dataclass(kw_only=True)
class Declared:
    """This is one parameter as a file declares it. `kind` is irace's letter: c, o, i or r."""

    name: str
    line: int
    switch: str
    kind: str
    choices: Sequence[str] = ()
    bounds: Sequence[Expression] = ()
    log: bool = False
    default: str | None = None
    conditions: list[Expression] = field(default_factory=list)

    def needs(self) -> set[str]:
        return set().union(*(expression.names() for expression in (*self.bounds, *self.conditions)))


class ScenarioSpace(Space):
    def __init__(self, path: Path, declared: Sequence[Declared], digits: int | None) -> None:
        if not 1 <= len(declared) <= _MOST_PARAMETERS:
            raise InputError(f"{path}: there must be from 1 to {_MOST_PARAMETERS:,} parameters.")
        #: The parameters keep the file's order, which is also their order on the command line.
        self.declared: dict[str, Declared] = {}
        self.forbidden: list[Expression] = []
        self.forbidden_in = path
        for item in declared:
            if self.declared.setdefault(item.name, item) is not item:
                raise InputError(f'{path}, line {item.line}: "{item.name}" is declared twice.')
        for item in declared:
            with on_line(path, item.line):
                item.bounds = [bound.among(self.declared) for bound in item.bounds]
                item.conditions = [rule.among(self.declared) for rule in item.conditions]
                self.check_names(item.needs())
        self._with_moving_bounds = {d.name for d in declared if any(b.names() for b in d.bounds)}
        try:
            order = list(
                TopologicalSorter({d.name: sorted(d.needs()) for d in declared}).static_order()
            )
        except CycleError as error:
            raise InputError(
                f"{path}: {' and '.join(error.args[1][1:])} depend on each other."
            ) from None
        parameters: dict[str, Parameter] = {}
        for name in order:
            with on_line(path, self.declared[name].line):
                parameters[name] = _parameter(self.declared[name], parameters, digits)
        super().__init__(*parameters.values())

    def check_names(self, names: set[str]) -> None:
        if unknown := names - self.declared.keys():
            name = min(unknown)
            raise InputError(f'there is no parameter "{name}". {suggest(name, self.declared)}')

    def domain(self, parameter: Parameter, earlier: Params) -> Parameter | None:
        item = self.declared[parameter.name]
        if item.conditions and not all(rule.value(earlier) for rule in item.conditions):
            return None
        if parameter.name not in self._with_moving_bounds:
            return parameter
        assert isinstance(parameter, Real | Integer)
        low, high = (bound.value(earlier) for bound in item.bounds)
        if low is None or high is None:
            return None
        low, high = _ends(item, max(float(low), parameter.low), min(float(high), parameter.high))
        # An empty range is forbidden; see `forbids`.
        low = min(low, parameter.high)
        return parameter.narrow([low, max(low, high)])

    def parents(self) -> set[str]:
        return {name for item in self.declared.values() for name in item.needs()}

    def forbids(self, params: Params) -> bool:
        for name in self._with_moving_bounds & params.keys():
            low, high = (float(bound.value(params)) for bound in self.declared[name].bounds)
            if not low - 1e-9 <= params[name] <= high + 1e-9:
                return True
        return any(expression.value(params) for expression in self.forbidden)

    def rules(self) -> str:
        return repr([[(d.bounds, d.conditions) for d in self.declared.values()], self.forbidden])

    def from_text(self, texts: Mapping[str, str]) -> Params:
        """Convert values from their text in a file to their parameters' types."""
        self.check_names(set(texts))
        return {name: typed(self[name], text) for name, text in texts.items()}


def typed(parameter: Parameter, text: str) -> Any:
    try:
        return parameter.check(text if isinstance(parameter, Categorical) else float(text))
    except ValueError:
        raise InputError(
            f'{parameter.name} is "{text}", but must be {parameter.describe()}.'
        ) from None


def _ends(item: Declared, low: float, high: float) -> tuple[float, float]:
    return (math.ceil(low), math.floor(high)) if item.kind == "i" else (low, high)


def _parameter(item: Declared, earlier: Mapping[str, Parameter], digits: int | None) -> Parameter:
    parameter: Parameter
    if item.kind in "co":
        if not item.choices or len(set(item.choices)) < len(item.choices):
            raise InputError(f"{item.name} needs values, each of them once.")
        middle = item.choices[len(item.choices) // 2 if item.kind == "o" else 0]
        parameter = Categorical(
            item.name, choices=tuple(item.choices), default=middle, ordered=item.kind == "o"
        )
    else:
        lows, highs = (_extremes(bound, earlier) for bound in item.bounds)
        low, high = _ends(item, min(lows), max(highs))
        if low > high or (item.log and low <= 0):
            raise InputError(
                f"{item.name} runs from {low:g} to {high:g}, but its range must rise, and lie "
                "above 0 for a log scale."
            )
        if item.log and digits is not None and not round(low, digits):
            raise InputError(
                f"{item.name} starts at {low:g}, which {digits} decimal places cannot hold. "
                "Raise digits, or the bound."
            )
        centre = math.sqrt(low * high) if item.log else (low + high) / 2
        if item.kind == "i":
            parameter = Integer(item.name, low=low, high=high, log=item.log, default=round(centre))
        else:
            centre = min(max(centre if digits is None else round(centre, digits), low), high)
            parameter = Real(
                item.name, low=low, high=high, log=item.log, digits=digits, default=centre
            )
    return (
        parameter
        if item.default is None
        else replace(parameter, default=typed(parameter, item.default))
    )


def _extremes(bound: Expression, earlier: Mapping[str, Parameter]) -> list[float]:
    """Evaluate the bound with the parameters that it depends on at the ends of their ranges."""
    names = sorted(bound.names())
    ends = [
        p.choices if isinstance(p, Categorical) else (p.low, p.high)
        for p in map(earlier.get, names)
        if isinstance(p, Categorical | Real | Integer)
    ]
    corners = itertools.islice(itertools.product(*ends), 4096)
    try:
        values = [float(bound.value(dict(zip(names, corner, strict=True)))) for corner in corners]
    except (TypeError, ValueError):
        values = [math.nan]
    if not all(abs(value) < 1e15 for value in values):
        raise InputError("a bound must be a number below 10^15.")
    return values
