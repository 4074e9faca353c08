"""The driver's handle on the process that copies a study into MLflow."""

import contextlib
import json
import logging
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from typing import Self

from rosterlab.contract import InputError
from rosterlab.quiet import mlflow_environment
from rosterlab.records.revision import Revision
from rosterlab.records.study_folder import reference_to
from rosterlab.storage.disks import is_shared, private_disk
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking.stores import is_database, shown, workspace_uri

log = logging.getLogger(__name__)

#: The end of a study waits this many seconds for a store that makes no progress.
_PATIENCE = 40.0
_FIRST_ANSWER = 20.0
# A request that is repeated blindly could create a run twice, so `backoff` does the retrying.
_SETTINGS = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}
_DEFAULTS = {
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "15",
    "PGCONNECT_TIMEOUT": "10",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_START = "from rosterlab.tracking.sync_loop import main; main()"


def client_environment(*, own_store: bool) -> dict[str, str]:
    """Return the environment for a process that uses MLflow's client."""
    return _DEFAULTS | mlflow_environment(own_store=own_store) | _SETTINGS


class SyncProcess:
    """A process that starts at once to copy a revision into MLflow.

    The caller waits for it only in `finish`, and to hear that a foreign database is safe to use.
    """

    def __init__(
        self,
        workspace: Workspace,
        revision: Revision,
        uri: str,
        *,
        restore: bool = False,
        is_copy: bool = False,
    ) -> None:
        """`is_copy` says that the store is a local copy of the workspace's own."""
        self.copied = 0
        self.experiment: str | None = None
        self.done = self.deleted = False
        self._study = reference_to(revision)
        self._error = "it does not answer"
        self._uri, self._last_heard = uri, time.monotonic()
        self._answered, self._refused = threading.Event(), False
        self._is_foreign_database = is_database(uri) and uri != workspace_uri(workspace)
        is_workspace_store = uri == workspace_uri(workspace)
        shared = is_workspace_store and is_shared(workspace.root)
        self._scratch = (
            tempfile.mkdtemp(prefix="rosterlab-", dir=private_disk()) if shared else None
        )
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=client_environment(own_store=is_workspace_store or is_copy),
            bufsize=0,
            start_new_session=True,
        )
        # The URI may hold a password, so it stays off the command line.
        orders = {"workspace": str(workspace.root), "revision": str(revision.folder), "uri": uri}
        self._tell(json.dumps(orders | {"restore": restore, "scratch": self._scratch}))
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def __enter__(self) -> Self:
        if self._is_foreign_database and self._answered.wait(_FIRST_ANSWER) and self._refused:
            self.__exit__()
            raise InputError(self._error)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._listener.join()
        self._process.__exit__(None, None, None)
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def finish(self, waiting: Callable[[int], None] = lambda copied: None) -> bool:
        """Wait for as long as the copy makes progress, and return whether MLflow has it all."""
        self._tell("finish")
        self._last_heard = time.monotonic()
        while self._listener.is_alive() and time.monotonic() - self._last_heard < _PATIENCE:
            self._listener.join(0.2)
            waiting(self.copied)
        if self.deleted:
            log.warning(
                'The experiment "%s" was deleted in MLflow, so nothing is copied to it. '
                "`rosterlab sync %s --restore` brings it back.",
                self.experiment,
                shlex.quote(self._study),
            )
        return self.done

    def finish_or_warn(self, waiting: Callable[[int], None] = lambda copied: None) -> None:
        if not self.finish(waiting):
            log.warning(
                "%s The ledger has every run, and `rosterlab sync` with the same tracking "
                "URI catches up.",
                self.complaint,
            )

    @property
    def complaint(self) -> str:
        return f"MLflow at {shown(self._uri)} is behind: {self._error.rstrip('.')}."

    def _tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(f"{line}\n".encode())

    def _listen(self) -> None:
        assert self._process.stdout is not None
        for line in self._process.stdout:
            with contextlib.suppress(ValueError, TypeError):
                news = dict(json.loads(line))
                self.copied += news.get("copied", 0)
                self.experiment = news.get("experiment", self.experiment)
                self._error = news.get("error", self._error)
                self.done = news.get("done", False)
                self.deleted = news.get("deleted", False)
                self._refused = news.get("refused", False)
                self._answered.set()
                if "error" not in news:
                    self._last_heard = time.monotonic()
