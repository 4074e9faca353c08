"""A Python function as a solver."""

import contextlib
import functools
import inspect
import linecache
import math
import os
import pickle
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from rosterlab.contract import Budget, InputError, Params, Result, Solver, Space, Tables
from rosterlab.contract.dependencies import Dependency
from rosterlab.contract.errors import StudyError
from rosterlab.contract.measure import RunError, as_number, cpu_seconds, describe_exception
from rosterlab.contract.solver import Capabilities
from rosterlab.targets.functions.fingerprints import Fingerprints
from rosterlab.targets.functions.own_modules import Sources, apply, make_importable
from rosterlab.targets.functions.pickling import pickled
from rosterlab.targets.reports import Report, ReportError, read_report

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class PickledValue(NamedTuple):
    """A value, with all of the user's own that it needs on a worker."""

    fingerprint: str
    sources: Sources
    settings: bytes
    value: bytes
    #: What is not sent, and must be the same on the worker.
    dependencies: list[Dependency]
    #: The lines of the scripts and notebook cells that its code is from, for tracebacks.
    lines: dict[str, list[str]]

    def make_ready(self) -> None:
        make_importable(self.sources)
        for name, lines in self.lines.items():
            linecache.cache[name] = 0, None, lines, name
        apply(pickle.loads(self.settings))


def pack_value(value: Any, what: str, *, files: bool = False) -> PickledValue:
    prints = Fingerprints(files=files)
    try:
        first = prints.of(value)
        settings = prints.modules.settings()
        fingerprint = prints.of([first, prints.of(settings), prints.modules.code()])
        pickles = pickled(settings, prints.strays), pickled(value, prints.strays)
        dependencies = [*prints.files, *prints.modules.installed()]
        lines = {name: linecache.getlines(name) for name in prints.scripts}
        return PickledValue(fingerprint, prints.modules.sources, *pickles, dependencies, lines)
    except Exception as error:  # Each object's own __reduce__ decides what is raised.
        raise InputError(
            f"{what} cannot be sent to the workers: {error}. Make that object inside the "
            "function, or in a module that the function imports."
        ) from error


def _unwrap(problem: Any, tables: Tables) -> bytes:
    """Return an instance's pickle, and make the modules that it needs ready."""
    parcel: PickledValue = pickle.loads(tables["value"]["parcel"].tobytes())
    parcel.make_ready()
    return parcel.value


class FunctionSolver(Solver):
    default_budget = Budget(iterations=1)
    warms_up = False

    def __init__(
        self, name: str, function: Callable[..., Any], space: Space, *, cost_is_time: bool = False
    ) -> None:
        if not callable(function):
            raise InputError(f"{name} is {function!r:.60}, but must be a function.")
        self.name, self.space, self._folder = name, space, Path.cwd()
        self._in_order, self._by_name = _arguments(name, function, tuned=len(space) > 0)
        self.capabilities = Capabilities(
            noun="function",
            stage=_unwrap,
            is_sent=True,
            is_verified=False,
            cost_is_time=cost_is_time,
            takes_budget="budget" in self._by_name,
            takes_target=False,
        )
        self._parcel = pack_value(function, name)

    def __getstate__(self) -> dict[str, Any]:
        """Workers need no space, and it may be of a class that they lack."""
        return vars(self) | {"space": Space()}

    def code_hash(self) -> str:
        return self._parcel.fingerprint

    def list_dependencies(self) -> list[Dependency]:
        return self._parcel.dependencies

    @functools.cached_property
    def _function(self) -> Callable[..., Any]:
        with contextlib.suppress(OSError):
            os.chdir(self._folder)
        self._parcel.make_ready()
        return pickle.loads(self._parcel.value)

    def solve(self, prepared: Any, params: Params, seed: int, budget: Budget) -> Result:
        # Unpickled for each run, so that no run sees what another has done to its instance.
        function, instance = self._function, pickle.loads(prepared)
        values = {"params": dict(params), "instance": instance, "seed": seed, "budget": budget}
        start, named = cpu_seconds(), {role: values[role] for role in self._by_name}
        try:
            returned = function(*map(values.get, self._in_order), **named)
        except StudyError as error:
            # It is from a function of rosterlab's that this one has called, and fails one run only.
            raise RunError(describe_exception(error, params, seed), cpu_seconds() - start) from None
        seconds = cpu_seconds() - start
        try:
            report = _as_report(returned)
        except ReportError as error:
            raise RunError(f"The function {self.name} {error}", seconds) from None
        return (replace(report, seconds=seconds) if report.seconds is None else report).result()


def _as_report(returned: Any) -> Report:
    if isinstance(returned, Mapping):
        return read_report(returned)
    is_pair = isinstance(returned, tuple) and len(returned) == 2
    cost, seconds = map(as_number, returned if is_pair else (returned, 0))
    if not (cost > -math.inf and 0 <= seconds < math.inf):
        raise ReportError(
            f"returned {returned!r:.200}, but must return a cost, (cost, seconds), or a dict with "
            'the key "cost".'
        )
    return Report(cost, seconds if is_pair else None)


def _arguments(
    name: str, function: Callable[..., Any], *, tuned: bool
) -> tuple[list[str], list[str]]:
    """Work out which arguments the function takes by position, and which by their names."""
    forms = [["params", "instance", "seed"]]
    if not tuned:
        forms.append(["instance", "seed"])
    try:
        signature = inspect.signature(function)
    except ValueError:
        return forms[-1], []
    declared = signature.parameters
    named = [
        r for r in ("instance", "seed", "budget") if r in declared and declared[r].kind in _BY_NAME
    ]
    for roles in forms if next(iter(declared), "") in ("params", "config") else forms[::-1]:
        # An argument in front of one that goes by position has to go by position too.
        for by_name in (named, [role for role in named if role != "instance"]):
            in_order = [role for role in roles if role not in by_name]
            with contextlib.suppress(TypeError):
                bound = signature.bind(*in_order, **{role: role for role in by_name}).arguments
                if all(bound.get(role, role) == role for role in named):
                    return in_order, by_name
    wanted = "(params, instance, seed)" if tuned else "(instance, seed)"
    raise InputError(f"{name} takes {signature}, but must take {wanted}.")
