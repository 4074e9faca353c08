"""The database that the UI serves. On a shared disk it is a copy, which the UI keeps up to date."""

import logging
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.records.locks import take_unless_in_use
from rosterlab.records.revision import Revision
from rosterlab.storage.disks import is_shared, private_disk
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking.database import LocalCopy, create_database
from rosterlab.tracking.mirror import SyncProcess
from rosterlab.tracking.stores import FOR_THE_UI, UI_LOCK, workspace_uri

log = logging.getLogger(__name__)

_LOOK_EVERY, _MOST_SHARE = 2.0, 0.1


@contextmanager
def database_for_ui(workspace: Workspace) -> Iterator[str]:
    """Yield the database's URI. The UI keeps its turn to the end, since it holds users' edits."""
    if not is_shared(workspace.root):
        create_database(workspace)
        yield workspace_uri(workspace)
        return
    workspace.root.mkdir(parents=True, exist_ok=True)
    if (held := take_unless_in_use(workspace.root / UI_LOCK)) is None:
        raise InputError(
            f"`rosterlab ui` is already open on {workspace.root}. On a shared disk only one can be."
        )
    try:
        with tempfile.TemporaryDirectory(prefix="rosterlab-", dir=private_disk()) as folder:
            local, over = LocalCopy(workspace, Path(folder)), threading.Event()
            with local.borrowed():
                _copy_what_is_asked(workspace, local)
                keeper = threading.Thread(target=_keep_up, args=[workspace, local, over])
                keeper.start()
                try:
                    yield local.uri
                finally:
                    over.set()
                    keeper.join()
    finally:
        held.release()


def _keep_up(workspace: Workspace, local: LocalCopy, over: threading.Event) -> None:
    pause = _LOOK_EVERY
    while not over.wait(pause):
        began = time.monotonic()
        try:
            _copy_what_is_asked(workspace, local)
            local.put_back()
        except (OSError, InputError) as error:
            log.warning("MLflow's database could not be saved in the workspace: %s", error)
        pause = max((time.monotonic() - began) / _MOST_SHARE, _LOOK_EVERY)


def _copy_what_is_asked(workspace: Workspace, local: LocalCopy) -> None:
    for request in sorted(workspace.studies.glob(f"*/revisions/*/{FOR_THE_UI}")):
        request.unlink(missing_ok=True)
        with SyncProcess(workspace, Revision(request.parent), local.uri, is_copy=True) as sync:
            sync.finish_or_warn()
            if not sync.done:
                request.touch()
