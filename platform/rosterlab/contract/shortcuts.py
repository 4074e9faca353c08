"""The shortest ways to write a solver and a family."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from rosterlab.contract.budget import Budget
from rosterlab.contract.dependencies import Dependency
from rosterlab.contract.errors import InputError
from rosterlab.contract.family import Family, TextFormat
from rosterlab.contract.imports import dependencies_of
from rosterlab.contract.parameters import Parameter
from rosterlab.contract.solver import Result, Solver
from rosterlab.contract.sources import source_hash
from rosterlab.contract.space import Params, Space
from rosterlab.contract.tables import Tables, make_tables

Search = Callable[[Any, Params, int, Budget], Any]


class _FunctionSolver(Solver):
    def __init__(self, search: Search, space: Space) -> None:
        self._search, self.space, self.name = search, space, search.__name__

    def code_hash(self) -> str:
        return source_hash(self._search.__module__)

    def list_dependencies(self) -> Sequence[Dependency]:
        return dependencies_of([self._search.__module__])

    def solve(self, prepared: Any, params: Params, seed: int, budget: Budget) -> Result:
        returned = self._search(prepared, params, seed, budget)
        return returned if isinstance(returned, Result) else Result(returned)


def as_solver(*parameters: Parameter) -> Callable[[Search], Solver]:
    """Make a decorator that turns a function into a solver.

    Parameters
    ----------
    *parameters
        The solver's search space.

    Returns
    -------
    callable
        A decorator for `search(problem, params, seed, budget)`, which returns a solution or a
        `Result`. The solver takes the function's name.
    """
    return lambda search: _FunctionSolver(search, Space(*parameters))


_WHOLE_FILE = {"file": {"text": str}}


class TextFamily(Family):
    """A family whose instances are text files. It needs only `parse` and `evaluate`."""

    schema: ClassVar = _WHOLE_FILE
    formats = (
        TextFormat(
            name="text",
            resembles=lambda text: True,
            read=lambda text: make_tables(_WHOLE_FILE, file={"text": [text]}),
            write=lambda tables: tables["file"]["text"][0],
        ),
    )

    @abstractmethod
    def parse(self, text: str) -> Any:
        """Build the problem from a file's text.

        Parameters
        ----------
        text
            The whole file.

        Returns
        -------
        Any
            The problem that solvers and `evaluate` get.

        Raises
        ------
        ValueError
            If the text is faulty. `load` turns this, or a `LookupError`, into an `InputError`.
        """

    def load(self, tables: Tables) -> Any:
        """Build the problem with `parse`.

        Parameters
        ----------
        tables
            The instance: the table `file`, whose one cell `text` holds the whole file.

        Returns
        -------
        Any
            What `parse` returns.

        Raises
        ------
        InputError
            If `parse` raises a `ValueError` or a `LookupError`.
        """
        try:
            return self.parse(tables["file"]["text"][0])
        except (ValueError, LookupError) as error:
            raise InputError(str(error)) from error
