"""What a worker needs besides the installed packages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from rosterlab.contract import Solver
from rosterlab.execution.manifest import RunManifest

#: The variable that names the folder in which workers keep temporary files.
SCRATCH = "ROSTERLAB_SCRATCH"


class SolverOrder(NamedTuple):
    """How a worker gets a solver: by its name, unless the solver itself is sent."""

    family: str
    name: str
    #: What the solver's own `code_hash` gave in the driver.
    own_hash: str
    sent: Solver | None


@dataclass(frozen=True, kw_only=True)
class WorkerPayload:
    #: By the solver's name and code hash.
    solvers: Mapping[tuple[str, str], SolverOrder]
    manifest: RunManifest
    #: The user's Python files, by their path beside the study.
    files: Mapping[str, bytes] = field(default_factory=dict)
    #: Folders that go with the movable files to a node that does not share the driver's disk.
    folders: Sequence[Path] = ()
    #: Whether time decides any result, so that the speed of each node is worth measuring.
    is_timed: bool = False
    #: Whether the output of runs that succeed is kept too.
    keeps_output: bool = False

    @property
    def paths_to_send(self) -> list[Path]:
        return [*self.folders, *self.manifest.movable_files()]

    def write_files(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
