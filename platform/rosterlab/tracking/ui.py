"""MLflow's UI on a workspace, served on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

from rosterlab.contract import InputError
from rosterlab.quiet import mlflow_environment
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking.stores import IDENTITY
from rosterlab.tracking.ui_database import database_for_ui
from rosterlab.tracking.views import missing_views

_HOST, _USUAL_PORT = "127.0.0.1", 5000
_START_WITHIN = 90.0


@dataclass(frozen=True)
class Server:
    address: str
    process: "subprocess.Popen[bytes]"

    def studies(self) -> dict[str, str]:
        """Return the ids of the studies' experiments by name, and add any views that they lack."""
        experiment_ids = {}
        for experiment in self.ask("experiments/search", max_results=1000).get("experiments", []):
            tags = {tag["key"]: tag["value"] for tag in experiment.get("tags", [])}
            experiment_id = experiment["experiment_id"]
            for key, view in missing_views(tags).items():
                self.ask(
                    "experiments/set-experiment-tag",
                    experiment_id=experiment_id,
                    key=key,
                    value=view,
                )
            if IDENTITY in tags:
                experiment_ids[experiment["name"]] = experiment_id
        return experiment_ids

    def ask(self, what: str, **content: Any) -> Any:
        address, headers = (
            f"{self.address}/api/2.0/mlflow/{what}",
            {"Content-Type": "application/json"},
        )
        request = Request(address, json.dumps(content).encode(), headers)
        with build_opener(ProxyHandler({})).open(request, timeout=30) as answer:
            return json.load(answer)


@contextlib.contextmanager
def serve(workspace: Workspace, port: int | None) -> Iterator[Server]:
    port = _free_port(port)
    os.environ.update(mlflow_environment())
    with database_for_ui(workspace) as uri, _server(workspace, uri, port) as server:
        yield server


@contextlib.contextmanager
def _server(workspace: Workspace, uri: str, port: int) -> Iterator[Server]:
    command = [
        *(sys.executable, "-P", "-m", "mlflow", "server", "--host", _HOST, "--port", str(port)),
        *("--app-name", "rosterlab", "--workers", "1", "--backend-store-uri", uri),
        *("--default-artifact-root", workspace.mlflow_artifacts.as_uri(), "--no-serve-artifacts"),
    ]
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            command,
            stdout=output,
            stderr=output,
            cwd=workspace.root,
            env=mlflow_environment(own_store=True),
            start_new_session=True,
        )
        server = Server(f"http://{_HOST}:{port}", process)
        try:
            deadline = time.monotonic() + _START_WITHIN
            while not _answers(server):
                if process.poll() is not None or time.monotonic() > deadline:
                    output.seek(0)
                    last_output = output.read().decode(errors="replace")[-1000:]
                    raise InputError(f"MLflow's server did not start:\n{last_output}")
                time.sleep(0.2)
            yield server
        finally:
            for ending in (signal.SIGTERM, signal.SIGKILL):
                with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(process.pid, ending)
                    process.wait(5)


def _answers(server: Server) -> bool:
    try:
        server.ask("experiments/search", max_results=1)
    except OSError:
        return False
    return True


def _free_port(requested: int | None) -> int:
    for port in [requested] if requested else [_USUAL_PORT, 0]:
        with contextlib.suppress(OSError), socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"Port {requested} is in use. Choose another with --port.")
