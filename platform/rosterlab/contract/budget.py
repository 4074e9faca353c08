"""A budget says when a run ends."""

import math
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real

from rosterlab.contract.errors import InputError

_MOST_ITERATIONS = 2**62


@dataclass(frozen=True, kw_only=True)
class Budget:
    """Limits on a search. The first one reached ends it.

    A budget with no limit is false.

    Attributes
    ----------
    iterations : int or None
        The maximum number of iterations. Each solver defines what an iteration is.
    seconds : float or None
        The maximum CPU time.
    stall : int or None
        The maximum number of iterations in a row without improvement.
    stop_at_best_known : bool
        Whether to stop at the instance's best-known value. A solver never sees it: the platform
        turns it into `target`.
    target : float or None
        The objective at or below which a feasible solution ends the run.

    Raises
    ------
    InputError
        If a count is not a whole number above 0, `seconds` is not a finite number above 0, or
        `target` is not a finite number.
    """

    iterations: int | None = None
    seconds: float | None = None
    stall: int | None = None
    stop_at_best_known: bool = False
    target: float | None = None

    def __post_init__(self) -> None:
        # Values are normalised, since 10 and 10.0 seconds must give the same run key.
        for name in ("iterations", "stall"):
            count = getattr(self, name)
            if count is None:
                continue
            if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
                raise InputError(f"{name} is {count!r}, but must be a whole number above 0.")
            object.__setattr__(self, name, min(int(count), _MOST_ITERATIONS))
        for name in ("seconds", "target"):
            value = getattr(self, name)
            if value is None:
                continue
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name} is {value!r}, but must be a finite number.")
            object.__setattr__(self, name, float(value))
        if self.seconds is not None and self.seconds <= 0:
            raise InputError(f"seconds is {self.seconds:g}, but must be above 0.")

    def limits(self) -> dict[str, float]:
        """List the limits that are set.

        Returns
        -------
        dict
            Their values, by the names of their attributes.
        """
        return {name: v for name, v in asdict(self).items() if v is not None and v is not False}

    def for_instance(self, best_known: float | None) -> "Budget":
        """Turn `stop_at_best_known` into a target.

        Parameters
        ----------
        best_known
            The instance's best-known value, or None if it has none.

        Returns
        -------
        Budget
            A copy without `stop_at_best_known`. Of two targets it has the higher, which is reached
            first.
        """
        targets = [self.target, best_known if self.stop_at_best_known else None]
        target = max((value for value in targets if value is not None), default=None)
        return replace(self, stop_at_best_known=False, target=target)

    @property
    def surely_ends(self) -> bool:
        """Whether iterations, seconds or stall are limited. A target may never be reached."""
        return bool(self.iterations or self.seconds or self.stall)

    def __bool__(self) -> bool:
        return bool(self.limits())

    def __str__(self) -> str:
        words = {
            "iterations": "{:,} iterations",
            "seconds": "{:g} s",
            "stall": "{:,} iterations without improvement",
            "stop_at_best_known": "the best-known value",
            "target": "objective {:g}",
        }
        parts = [words[name].format(value) for name, value in self.limits().items()]
        parts = [p.replace("iterations", "iteration") if p.startswith("1 ") else p for p in parts]
        return " or ".join(parts) or "no limit"
