"""What a solver is, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rosterlab.contract.budget import Budget
from rosterlab.contract.dependencies import Dependency
from rosterlab.contract.imports import dependencies_of
from rosterlab.contract.sources import source_hash
from rosterlab.contract.space import Params, Space
from rosterlab.contract.tables import Tables


@dataclass(frozen=True)
class Result:
    """What a search found.

    Attributes
    ----------
    solution : Any
        The best solution, or None if it found none. Anything that JSON can hold, or a NumPy array.
    objective : float or None
        The solver's claim. If it is given and the family's evaluator disagrees, the run has failed.
    iterations : int
        How many the search made.
    trace : sequence of sequence of float
        The best-so-far trace, with (iteration, CPU seconds, objective) rows for improvements.
    bound : float or None
        A proven lower bound.
    seconds : float or None
        Replaces the measured CPU time, for a solver that works in another process.
    metrics : mapping of str to float
        Whatever else the run has measured, by name. They are stored with the run.
    """

    solution: Any
    objective: float | None = None
    iterations: int = 0
    trace: Sequence[Sequence[float]] = ()
    bound: float | None = None
    seconds: float | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """How a solver differs from a Python class that a family or a plug-in offers by name.

    The platform asks for these, and never for the solver's kind.
    """

    #: What messages call it.
    noun: str = "solver"
    #: Gives `prepare` its argument from a problem and its tables. That work is not timed.
    stage: Callable[[Any, Tables], Any] | None = None
    #: Whether it is pickled for the workers, since they cannot find it by its name.
    is_sent: bool = False
    #: The folders that a node needs a copy of, besides the files that the solver depends on.
    folders: Sequence[Path] = ()
    #: Whether a family scores its solution. Otherwise its own cost is taken on trust.
    is_verified: bool = True
    #: Whether its cost is the time that it took.
    cost_is_time: bool = False
    #: Whether it is told its budget, and so can keep to a cap.
    takes_budget: bool = True
    #: Whether it can be told a target. If not, it has solved an instance when it ends in time.
    takes_target: bool = True
    #: Whether a dry run may try it briefly.
    can_be_probed: bool = True
    #: For a program: a configuration as switches, and a run as a line for a shell. The second
    #: takes the arguments of `solve`.
    switches: Callable[[Params], str] | None = None
    command_line: Callable[[Any, Params, int, Budget], str] | None = None


class Solver(ABC):
    """A search method for one family.

    A subclass must implement `solve`. The first line of its own docstring is shown to users.

    Attributes
    ----------
    name : str
        What commands and study files call it.
    aliases : sequence of str
        Other names for one of a family's own `solvers`, such as one from an earlier release. A
        plug-in declares an entry point for each of its names instead.
    space : Space
        Its parameters: the search space for tuning. By default empty.
    default_budget : Budget
        The method's own stopping rule, which applies only when no budget is given at all. By
        default 10 seconds.
    warms_up : bool
        Whether it first runs on the family's example, so that compiling is not charged to a run.
    capabilities : Capabilities
        How executables and functions differ from other solvers. Leave it as it is.
    """

    name: str
    aliases: Sequence[str] = ()
    space: Space = Space()
    default_budget: Budget = Budget(seconds=10)
    warms_up: bool = True
    capabilities: Capabilities = Capabilities()

    def prepare(self, problem: Any, /) -> Any:
        """Do the work that no parameter or seed affects. Each worker does it once for an instance.

        Solvers that use the same static method here share the result.

        Parameters
        ----------
        problem
            The instance, from `Family.load`.

        Returns
        -------
        Any
            What `solve` gets as `prepared`. By default the problem.
        """
        return problem

    def code_hash(self) -> str:
        """Give a hash that changes whenever the solver's results may. It is part of each run's key.

        Returns
        -------
        str
            By default the `source_hash` of the module that defines the solver's class.
        """
        return source_hash(type(self).__module__)

    def list_dependencies(self) -> Sequence[Dependency]:
        """List the code, files and packages that decide the solver's results.

        They are part of each run's key, and every worker checks that it has the same.

        Returns
        -------
        sequence
            By default the module that defines the solver's class, and all that it imports.
        """
        return dependencies_of([type(self).__module__])

    @abstractmethod
    def solve(self, prepared: Any, params: Params, seed: int, budget: Budget) -> Result:
        """Search on one core.

        Parameters
        ----------
        prepared
            What `prepare` returned. Leave it as it was, since other runs use it too.
        params
            The configuration: a checked value for each active parameter of `space`.
        seed
            Of the random numbers. Unless time ends the run, a seed must repeat its result.
        budget
            When to stop.

        Returns
        -------
        Result
            The best solution found.
        """
