"""A scenario of another tuner, as the study that it stands for."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.targets.scenarios.lines import read_lines


@dataclass(frozen=True, kw_only=True)
class Scenario:
    #: The keys of the equivalent study file. The study's layer checks them as it does a file's.
    spec: dict[str, Any]
    train: list[Instance]
    test: list[Instance]
    #: Where the study differs from what the other tuner would do.
    notes: list[str]
    #: The most runs at once.
    workers: int | None = None


def run_timeout(stated: float | None, bound: float | None) -> float | None:
    """Choose a run's timeout. irace and SMAC have none, unless the scenario sets or bounds it."""
    return stated or (None if bound else math.inf)


def is_scenario(path: Path) -> bool:
    """Tell a scenario from a study file, which names its solvers whatever its ending is."""
    return path.suffix != ".toml" and not any(
        re.match(r"(\[\[\s*)?solvers\b", line) for _, line in read_lines(path)
    )
