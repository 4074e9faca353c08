"""Settings that keep Ray and MLflow from contacting other hosts. A user's own values win."""

import logging
import os
import re

_RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    # Or `uv run` uploads the working folder and builds a new environment for the workers.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
#: Set to 0 for as long as a local Ray runs.
LOOPBACK_ONLY = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_MLFLOW = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
}
_WORKSPACES = re.compile(r"MLFLOW_\w*WORKSPACE")


def quiet_ray() -> None:
    """Call before importing Ray."""
    for name, value in _RAY.items():
        os.environ.setdefault(name, value)
    # In a notebook it asks for widgets that we never show.
    logging.getLogger("ray.widgets.util").disabled = True


def mlflow_environment(*, own_store: bool = False) -> dict[str, str]:
    """Make the environment for a process that imports MLflow.

    MLflow's settings about its own kind of workspaces are meant for a server, not for our store.
    """
    inherited = {k: v for k, v in os.environ.items() if not (own_store and _WORKSPACES.match(k))}
    return _MLFLOW | inherited
