"""A study's folder. Each change to the study starts a revision, and none is ever overwritten."""

import contextlib
import uuid
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock

from rosterlab.contract import InputError, suggest
from rosterlab.records.locks import is_held, lock, take_unless_in_use
from rosterlab.records.revision import MANIFEST, Manifest, Revision
from rosterlab.storage.files import write_whole
from rosterlab.storage.workspace import Workspace, check_format, checked_name

BEST, LEADERBOARD, REPORT, OPTUNA = "best.json", "leaderboard.csv", "report.html", "optuna.log"
#: The latest revision's copies of these stand at the top of the study's folder.
PRODUCTS = (BEST, LEADERBOARD, REPORT, OPTUNA)
TUNING, PICTURES = "tuning.json", "pictures.json"
RUNNING, SETTLED = ".running", ".settled"


class StudyFolder:
    def __init__(self, workspace: Workspace, name: str) -> None:
        self.name = name
        self.path = workspace.studies / checked_name(name, "a study")
        self._workspace = workspace

    def revisions(self) -> list[Revision]:
        folders = [file.parent for file in self.path.glob(f"revisions/*/{MANIFEST}")]
        return sorted((Revision(f) for f in folders if f.name.isdecimal()), key=lambda r: r.number)

    def latest(self) -> Revision | None:
        return next(reversed(self.revisions()), None)

    @contextlib.contextmanager
    def claim(self) -> Iterator[BaseFileLock]:
        """Become the only process that works on this study, or raise an `InputError`."""
        self.path.mkdir(parents=True, exist_ok=True)
        if (held := take_unless_in_use(self.path / RUNNING)) is None:
            raise InputError(
                f"The study {self.name} is already running in this workspace. See "
                "`rosterlab status`."
            )
        try:
            (self.path / SETTLED).unlink(missing_ok=True)
            # A deletion that is under way has not seen this claim, so its end is waited for.
            with removal_lock(self._workspace):
                pass
            yield held
        finally:
            with contextlib.suppress(OSError):
                (self.path / SETTLED).unlink()
            held.release()

    def settle(self) -> None:
        """Declare that the revisions now show all runs that the holder of the claim may use."""
        (self.path / SETTLED).touch()

    def is_starting(self) -> bool:
        """Tell whether a process may be using runs that the revisions do not show yet."""
        return not (self.path / SETTLED).exists() and self.is_running()

    def is_running(self) -> bool:
        return is_held(self.path / RUNNING)

    def add_revision(self, manifest: Manifest) -> Revision:
        latest = self.latest()
        identity = latest.manifest.identity if latest else uuid.uuid4().hex
        revision = Revision(self.path / "revisions" / str(latest.number + 1 if latest else 1))
        for name in PRODUCTS:
            (self.path / name).unlink(missing_ok=True)
        revision.write_json(MANIFEST, manifest.model_dump() | {"identity": identity})
        return revision

    def publish(self, revision: Revision) -> None:
        for name in PRODUCTS:
            if (revision.folder / name).exists():
                write_whole(self.path / name, (revision.folder / name).read_bytes())


def removal_lock(workspace: Workspace) -> BaseFileLock:
    """Return the lock that keeps studies from starting while runs are removed from the ledger."""
    return lock(workspace.studies / ".removing")


def study_names(workspace: Workspace) -> list[str]:
    manifests = workspace.studies.glob(f"*/revisions/*/{MANIFEST}")
    return sorted({file.parents[2].name for file in manifests})


def open_revision(workspace: Workspace, reference: str) -> Revision:
    """Open a study's latest revision by `NAME`, or an earlier one by `NAME@1`."""
    name, _, number = reference.partition("@")
    names = study_names(workspace)
    if name not in names:
        hint = suggest(name, names) if names else "Run one first, or pass --workspace."
        raise InputError(f'There is no study "{name}" in {workspace.root}. {hint}')
    revisions = {str(r.number): r for r in StudyFolder(workspace, name).revisions()}
    if number and number not in revisions:
        raise InputError(f"The study {name} has no revision {number}. {suggest('', revisions)}")
    revision = revisions[number] if number else list(revisions.values())[-1]
    check_format(revision.read_json(MANIFEST).get("format"), revision.folder / MANIFEST)
    return revision


def reference_to(revision: Revision) -> str:
    """Return the reference by which `open_revision` finds this revision."""
    following = Path(revision.folder.with_name(str(revision.number + 1)), MANIFEST)
    name = revision.folder.parents[1].name
    return f"{name}@{revision.number}" if following.exists() else name
