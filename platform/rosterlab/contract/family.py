"""A problem family defines its tables, its files and its evaluator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from rosterlab.contract.errors import InputError
from rosterlab.contract.picture import Picture
from rosterlab.contract.solver import Solver
from rosterlab.contract.space import Params, Space
from rosterlab.contract.tables import Schema, Sheet, Tables


@dataclass(frozen=True)
class Evaluation:
    """A solution's objective, and how often and where it violates each hard constraint.

    Attributes
    ----------
    objective : float
        Lower is better.
    violations : mapping of str to int
        The number of violations of each hard constraint, by its name.
    findings : sequence of str
        The violations, and whatever else a planner should know, in words.
    figures : mapping of str to float
        Parts of the objective, and other figures worth showing beside it.
    details : int
        This many of the last findings only itemise soft costs. `solve` leaves them out.
    """

    objective: float
    violations: Mapping[str, int] = field(default_factory=dict)
    findings: Sequence[str] = ()
    figures: Mapping[str, float] = field(default_factory=dict)
    details: int = 0

    @property
    def feasible(self) -> bool:
        """Whether no hard constraint is violated."""
        return not any(self.violations.values())


@dataclass(frozen=True)
class Generated:
    """A random instance.

    Attributes
    ----------
    tables : Tables
        The instance.
    planted : Any
        A solution that the generator knows, or None. If it is feasible, its objective becomes the
        best-known value, unless the family's `certifier` does better.
    """

    tables: Tables
    planted: Any = None


@dataclass(frozen=True, kw_only=True)
class TextFormat:
    """A text file that holds one instance.

    Of the formats that a file resembles, the one that reads it is taken. If several read it
    differently, the user must name one. If none does, the user sees the error of the one that came
    to the latest line.

    Attributes
    ----------
    name : str
        What `--format` calls it.
    resembles : callable
        `resembles(text)` is a quick look at whether the text may be in this format.
    read : callable
        `read(text)` gives the tables, or raises an `InputError`, which starts with "line N:" where
        it can.
    write : callable
        `write(tables)` gives the text.
    """

    name: str
    resembles: Callable[[str], bool]
    read: Callable[[str], Tables]
    write: Callable[[Tables], str]


@dataclass(frozen=True, kw_only=True)
class Importer:
    """Makes instances of files that are not the family's own tables.

    Attributes
    ----------
    name : str
        What `--format` calls it.
    accepts : callable
        `accepts(paths)` tells whether it reads these files. It is offered all the paths that the
        user has named, and then each alone.
    read : callable
        `read(paths, settings)` gives one instance's tables. The settings are the values of `--set`.
    split : callable or None
        For files that hold several instances. `split(paths, settings)` gives each one's name, and
        the settings with which `read` makes it.
    on_request : bool
        Whether it is used only if the user names its family, since another family reads the same
        files.
    """

    name: str
    accepts: Callable[[Sequence[Path]], bool]
    read: Callable[[Sequence[Path], Mapping[str, Any]], Tables]
    split: Callable[[Sequence[Path], Params], Mapping[str, Params]] | None = None
    on_request: bool = False


@dataclass(frozen=True, kw_only=True)
class SolutionFormat:
    """A way to write a solution other than as the family's table, such as a competition's.

    Attributes
    ----------
    name : str
        What `--out-format` calls it.
    write : callable
        `write(problem, solution)` gives a file's text; or, if `is_folder`, the texts of several
        files by their names.
    is_folder : bool
        Whether a solution takes several files.
    """

    name: str
    write: Callable[[Any, Any], str | Mapping[str, str]]
    is_folder: bool = False


class Family(ABC):
    """A kind of problem. It scores solutions, in code that no solver shares, lower being better.

    A subclass must implement `load` and `evaluate`.

    Attributes
    ----------
    name : str
        What commands and study files call it.
    schema : mapping
        For each table of an instance, each column's type (int, float or str) or its `Default`.
    optional_tables : sequence of str
        Tables that are empty if a user's files lack them.
    additions : sequence of str
        Optional tables, and columns as "table.column", that were added after instances had been
        stored. An instance that leaves them empty keeps its hash.
    solvers : sequence of Solver
        The solvers that come with the family.
    recommended : str
        The solver that `solve` uses when none is named.
    formats : sequence of TextFormat
        The text formats of instances.
    solution_formats : sequence of SolutionFormat
        Ways to write a solution other than `write_solution`.
    importers : sequence of Importer
        Readers of other files, such as a GTFS feed.
    generator : Space
        The settings of `generate`.
    certifier : str or None
        The exact solver, if any, that gives generated instances their best-known value and bound.
    """

    name: str
    schema: ClassVar[Schema]
    optional_tables: Sequence[str] = ()
    additions: Sequence[str] = ()
    solvers: Sequence[Solver] = ()
    recommended: str
    formats: Sequence[TextFormat] = ()
    solution_formats: Sequence[SolutionFormat] = ()
    importers: Sequence[Importer] = ()
    generator: Space = Space()
    certifier: str | None = None

    @abstractmethod
    def load(self, tables: Tables) -> Any:
        """Check an instance's tables, and build the problem.

        Parameters
        ----------
        tables
            The instance, with the tables and columns of `schema`.

        Returns
        -------
        Any
            The problem that solvers and `evaluate` get.

        Raises
        ------
        InputError
            If the tables are faulty. A `RowError` lets the user see the file and the line.
        """

    @abstractmethod
    def evaluate(self, problem: Any, solution: Any, /) -> Evaluation:
        """Score a solution.

        Parameters
        ----------
        problem
            The instance, from `load`.
        solution
            It arrives as JSON would give it back: arrays have become lists.

        Returns
        -------
        Evaluation
            The objective, and the violations of hard constraints.
        """

    def complete(self, tables: Tables, name: str) -> Tables:
        """Do work that is needed only once, when valid tables are read from a user's files.

        It is not called for the tables of an `Importer` or of `generate`.

        Parameters
        ----------
        tables
            The instance, which `load` has accepted.
        name
            The instance's name.

        Returns
        -------
        Tables
            The tables to use and to store. By default those given.
        """
        return tables

    def cell_parsers(self, table: str, earlier: Tables) -> Mapping[str, Callable[[str], list[int]]]:
        """Offer further spellings for a table's columns of whole numbers, such as "Mon-Fri".

        Parameters
        ----------
        table
            The table that is about to be read from a user's file.
        earlier
            The instance so far, with the tables that come before it in the schema.

        Returns
        -------
        mapping
            For some columns, a parser of cells that are no number. Each value gets its own row.
        """
        return {}

    def explain(self, problem: Any, solution: Any) -> Sequence[str]:
        """Say why no solution can be feasible, after `solve` has found none that is.

        Parameters
        ----------
        problem
            The instance.
        solution
            The best infeasible solution, or None.

        Returns
        -------
        sequence of str
            A sentence for each proven cause. By default none.
        """
        return ()

    def example(self) -> Tables | None:
        """Give a tiny instance. Solvers run on it before the clock starts, which compiles them.

        Returns
        -------
        Tables or None
            By default None, and solvers are then not warmed up.
        """
        return None

    def generate(self, settings: Params, seed: int) -> Generated:
        """Make a random instance.

        Parameters
        ----------
        settings
            Checked values of the parameters in `generator`.
        seed
            The seed of the random number generator.

        Returns
        -------
        Generated
            The instance, and maybe a planted solution.

        Raises
        ------
        InputError
            By default, since the family has no generator.
        """
        raise InputError(f"The family {self.name} has no generator.")

    def write_solution(self, problem: Any, solution: Any) -> Sheet:
        """Lay out a solution as a table for people.

        Parameters
        ----------
        problem
            The instance, from `load`.
        solution
            The solution, in the form that `evaluate` gets.

        Returns
        -------
        Sheet
            The table, which the platform writes as CSV or xlsx.

        Raises
        ------
        InputError
            By default, since the family has no format for solutions.
        """
        raise InputError(f"The family {self.name} has no format for solutions.")

    def read_solution(self, problem: Any, path: Path) -> Any:
        """Read a solution from a file that has the table of `write_solution`.

        Parameters
        ----------
        problem
            The instance, from `load`.
        path
            The file.

        Returns
        -------
        Any
            A solution that `evaluate` takes.

        Raises
        ------
        InputError
            If the file is faulty. By default always, since the family has no format for solutions.
        """
        raise InputError(f"The family {self.name} has no format for solutions.")

    def pictures(self, problem: Any, solution: Any) -> Sequence[Picture]:
        """Describe what the report shows of a solution.

        Parameters
        ----------
        problem
            The instance, from `load`.
        solution
            The solution, in the form that `evaluate` gets.

        Returns
        -------
        sequence of Picture
            The pictures. By default there are none.
        """
        return ()
