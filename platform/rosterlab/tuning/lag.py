"""A fixed width: run k is proposed from the results of runs 1 to k - width, and no others.

So the proposals do not depend on which runs end first, or on how many workers there are.
"""

from rosterlab.tuning.scores import Observation
from rosterlab.tuning.trials import Proposal
from rosterlab.tuning.tuner import Tuner


class Lag:
    """Stands in for the tuner, and holds results back until their turn."""

    def __init__(self, tuner: Tuner, width: int) -> None:
        self._tuner, self._width = tuner, width
        self._early: dict[int, Observation] = {}

    def ask(self, now: float = 0.0) -> Proposal | None:
        tuner, spending = self._tuner, self._tuner.spending
        while True:
            if spending.under_way < self._width and (proposal := tuner.ask(now)) is not None:
                return proposal
            if spending.finished not in self._early:
                return None
            tuner.tell(spending.finished, self._early.pop(spending.finished), now)

    def tell(self, number: int, observation: Observation, now: float = 0.0) -> None:
        self._early[number] = observation
