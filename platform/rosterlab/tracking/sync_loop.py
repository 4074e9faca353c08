"""The process that copies one study into MLflow. `mirror.py` starts it and talks to it.

It reads its orders as a line of JSON, follows the study's journal until a second line arrives,
copies whatever is left, and exits. It writes a line of JSON for each piece of news.
"""

import json
import logging
import os
import shutil
import sys
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import Timeout

from rosterlab.contract import InputError
from rosterlab.records.locks import is_held, lock
from rosterlab.records.revision import Revision
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking.stores import (
    FOR_THE_UI,
    UI_LOCK,
    ArtifactError,
    shown,
    sqlite_file,
    workspace_uri,
)

if TYPE_CHECKING:
    from rosterlab.tracking.experiment_sync import ExperimentSync

_FOLLOW_EVERY = 2.0
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 15.0
#: Once the study has ended, the loop gives up after this many tries in a row that copy nothing.
_LAST_TRIES = 4
# On a shared disk, turns at the database are this far apart, and take at most this share of time.
_TURN_EVERY, _TURN_SHARE = 60.0, 0.1
_LONGEST_WAIT_FOR_TURN = 600.0


class _UiHasDatabaseError(Exception):
    """An open `rosterlab ui` has the database to itself."""


def _say(**news: Any) -> None:
    print("\n" + json.dumps(news), flush=True)


def _cause(error: BaseException) -> str:
    if isinstance(error, ModuleNotFoundError) and "psycopg" in str(error):
        return f'{error}. For PostgreSQL, install the extra: pip install ".[postgres]"'
    while not isinstance(error, ArtifactError) and (deeper := error.__cause__ or error.__context__):
        error = deeper
    return shown(str(error).strip().partition("\n")[0])[:300] or type(error).__name__


class SyncLoop:
    def __init__(self, orders: dict[str, Any]) -> None:
        self._workspace = Workspace(Path(orders["workspace"]))
        self._revision = Revision(Path(orders["revision"]))
        self._uri = orders["uri"]
        self._restore = orders["restore"]
        self._scratch = orders["scratch"]
        self._finish_requested = threading.Event()
        self._has_progressed = False

    def await_finish_request(self) -> None:
        while os.read(0, 1):
            self._finish_requested.set()
        # The driver is gone. Every write is safe to cut short.
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)
        os._exit(1)

    def run(self) -> None:
        from rosterlab.tracking.experiments import DeletedError

        pause, tries = _SHORTEST_PAUSE, 0
        while tries < _LAST_TRIES:
            ending, self._has_progressed = self._finish_requested.is_set(), False
            try:
                if self._scratch:
                    self._take_turns()
                else:
                    self._follow()
                _say(done=True)
                return
            except DeletedError as error:
                _say(done=True, deleted=True, experiment=str(error))
                return
            except InputError as error:
                _say(error=str(error), refused=True)
                return
            except Exception as error:
                _say(error=_cause(error))
            if self._has_progressed or not ending:
                tries = 0
            if self._has_progressed:
                pause = _SHORTEST_PAUSE
            if ending:
                time.sleep(_SHORTEST_PAUSE * 2**tries)
                tries += 1
            else:
                self._finish_requested.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)

    def _follow(self) -> None:
        from rosterlab.tracking.database import create_database, create_file

        if self._uri == workspace_uri(self._workspace):
            create_database(self._workspace)
        elif (file := sqlite_file(self._uri)) and not file.exists():
            create_file(file, self._workspace)
        with self._open_sync(self._uri) as sync:
            while not self._finish_requested.is_set():
                if not sync.follow():
                    self._finish_requested.wait(_FOLLOW_EVERY)
            sync.copy_all()

    def _take_turns(self) -> None:
        from rosterlab.tracking.database import LocalCopy

        local = LocalCopy(self._workspace, Path(self._scratch))

        def waiting() -> None:
            if is_held(self._workspace.root / UI_LOCK):
                raise _UiHasDatabaseError
            if time.monotonic() - began < _LONGEST_WAIT_FOR_TURN:
                _say(copied=0)

        while True:
            ending, began = self._finish_requested.is_set(), time.monotonic()
            try:
                with local.borrowed(waiting), self._open_sync(local.uri) as sync:
                    sync.copy_all()
            except _UiHasDatabaseError:
                (self._revision.folder / FOR_THE_UI).touch()
            if ending:
                return
            self._finish_requested.wait(max((time.monotonic() - began) / _TURN_SHARE, _TURN_EVERY))

    @contextmanager
    def _open_sync(self, uri: str) -> Iterator["ExperimentSync"]:
        """Open the experiment afresh, since after a fault it is not known what has arrived."""
        from rosterlab.tracking.experiment_sync import ExperimentSync

        store = zlib.crc32(shown(uri).encode())
        turn = lock(self._revision.folder.parent / f".copying-{store:08x}")
        began = time.monotonic()
        # The lease of a process that died on another machine takes a minute to run out.
        while not turn.is_locked:
            with suppress(Timeout):
                turn.acquire(timeout=1)
            if not turn.is_locked and time.monotonic() - began < _LONGEST_WAIT_FOR_TURN:
                _say(copied=0)
        try:
            sync = ExperimentSync(self._workspace, self._revision, uri, self._report, self._restore)
            _say(experiment=sync.experiment.name, id=sync.experiment.experiment_id)
            yield sync
        finally:
            turn.release()

    def _report(self, copied: int) -> None:
        if copied > 0:
            self._has_progressed = True
        _say(copied=copied)


def main() -> None:
    loop = SyncLoop(json.loads(sys.stdin.buffer.raw.readline()))  # type: ignore[union-attr]
    threading.Thread(target=loop.await_finish_request, daemon=True).start()
    # On a full machine the solvers come first.
    os.nice(10)
    logging.disable(logging.WARNING)
    loop.run()
    os._exit(0)
