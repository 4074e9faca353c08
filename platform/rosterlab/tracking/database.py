"""The workspace's own MLflow database: making it, moving it, and using it from a shared disk."""

import logging
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import sqlalchemy
from filelock import BaseFileLock, Timeout

from rosterlab.contract import InputError
from rosterlab.records.locks import is_lost, lock
from rosterlab.records.study_folder import StudyFolder, study_names
from rosterlab.storage.files import replacing
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking.stores import IDENTITY, sqlite_uri

log = logging.getLogger(__name__)


def create_database(workspace: Workspace) -> None:
    """Give the workspace its database, or make the one that it has point at its artifacts."""
    workspace.root.mkdir(parents=True, exist_ok=True)
    with _lock(workspace):
        _prepare(workspace, workspace.mlflow_database)


def _lock(workspace: Workspace) -> BaseFileLock:
    return lock(workspace.root / ".mlflow.lock")


def _prepare(workspace: Workspace, path: Path) -> None:
    if path.exists():
        _follow_move(workspace, path)
    else:
        create_file(path, workspace)


def create_file(path: Path, workspace: Workspace) -> None:
    """Create a database under a hidden name and rename it, unless another process was first."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        SqlAlchemyStore(sqlite_uri(draft), workspace.mlflow_artifacts.as_uri()).engine.dispose()
        # With a write-ahead log, the UI can read while a study writes.
        with closing(sqlite3.connect(draft)) as database:
            database.execute("PRAGMA journal_mode=WAL")
        if not path.exists():
            draft.rename(path)


def _follow_move(workspace: Workspace, path: Path) -> None:
    """Update the artifacts' absolute paths, which are out of date once the workspace has moved."""
    identities, here = set(), workspace.mlflow_artifacts.as_uri()
    for name in study_names(workspace):
        with suppress(InputError):
            identities |= {
                r.manifest.identity for r in StudyFolder(workspace, name).revisions()[-1:]
            }
    query = (
        "SELECT artifact_location, value FROM experiments JOIN experiment_tags "
        "USING (experiment_id) WHERE key = ?"
    )
    with closing(sqlite3.connect(path)) as database:
        places = {
            place for place, study in database.execute(query, [IDENTITY]) if study in identities
        }
    for place in places - {here}:
        move_artifacts(sqlite_uri(path), place, here)


def move_artifacts(uri: str, old: str, new: str, experiment: str | None = None) -> None:
    """Point a database's experiments and runs, or just one experiment's, at another folder."""
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    with engine.begin() as connection:
        for name, field in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            place = sqlalchemy.column(field, sqlalchemy.String)
            table = sqlalchemy.table(name, place, sqlalchemy.column("experiment_id"))
            within = (place == old) | place.startswith(f"{old}/", autoescape=True)
            change = table.update().where(within)
            if experiment:
                change = change.where(table.c.experiment_id == int(experiment))
            connection.execute(change.values({field: sqlalchemy.func.replace(place, old, new)}))


class LocalCopy:
    """A local copy of the database. SQLite is unsafe on a shared disk, so its users take turns."""

    def __init__(self, workspace: Workspace, folder: Path) -> None:
        self._workspace, self.path = workspace, folder / "mlflow.db"
        self.uri = sqlite_uri(self.path)
        workspace.root.mkdir(parents=True, exist_ok=True)
        self._turn = _lock(workspace)
        self._shared_stamp = self._local_stamp = _stamp(self.path)

    @contextmanager
    def borrowed(self, waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Take a turn at the database. `waiting` is called each second while another has it."""
        while not self._turn.is_locked:
            with suppress(Timeout):
                self._turn.acquire(timeout=1)
                break
            waiting()
        try:
            self._fetch()
            _prepare(self._workspace, self.path)
            try:
                yield
            finally:
                self.put_back()
        finally:
            self._turn.release()

    def put_back(self) -> None:
        """Replace the shared file if the copy has changed. A crash leaves the old file whole."""
        stamp, shared = _stamp(self.path), self._workspace.mlflow_database
        if stamp == self._local_stamp:
            return
        if is_lost(self._turn):
            shared = shared.with_name(f"mlflow-set-aside-{os.getpid()}.db")
            log.warning("Another process has taken the database over. Ours is kept as %s.", shared)
        snapshot = self.path.with_name("outgoing.db")
        _back_up(self.path, snapshot)
        with replacing(shared) as draft:
            shutil.copyfile(snapshot, draft)
            # SQLite would apply an earlier file's log to this one.
            for ending in ("-wal", "-shm"):
                Path(f"{shared}{ending}").unlink(missing_ok=True)
        snapshot.unlink()
        self._local_stamp, self._shared_stamp = stamp, _stamp(shared)

    def _fetch(self) -> None:
        shared, incoming = self._workspace.mlflow_database, self.path.with_name("incoming.db")
        # NFS answers from its cache unless the file is opened.
        with suppress(FileNotFoundError):
            shared.open("rb").close()
        if (stamp := _stamp(shared)) == self._shared_stamp or not stamp:
            return
        for ending in ("", "-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{shared}{ending}", f"{incoming}{ending}")
        # Into the same file as before, since MLflow keeps its connections open.
        _back_up(incoming, self.path)
        incoming.unlink()
        self._local_stamp, self._shared_stamp = _stamp(self.path), stamp


def _back_up(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def _stamp(database: Path) -> list[tuple[int, int, int]]:
    """Return file facts that change whenever the database's content does."""
    stamps = []
    for path in (database, Path(f"{database}-wal")):
        with suppress(FileNotFoundError):
            if (facts := path.stat()).st_size:
                stamps.append((facts.st_ino, facts.st_size, facts.st_mtime_ns))
    return stamps
