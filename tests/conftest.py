import logging
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

PLUGINS = str(Path(__file__).parent / "plugins")
sys.path.append(PLUGINS)
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), PLUGINS]))
for name in ("ROSTERLAB_WORKSPACE", "MLFLOW_TRACKING_URI", "RAY_ADDRESS"):
    os.environ.pop(name, None)

import rosterlab  # noqa: E402
from rosterlab.cli.main import main  # noqa: E402
from rosterlab.execution.cluster import connect  # noqa: E402
from rosterlab.quiet import LOOPBACK_ONLY, mlflow_environment, quiet_ray  # noqa: E402
from rosterlab.storage.workspace import Workspace  # noqa: E402
from rosterlab.tracking.database import create_database  # noqa: E402

quiet_ray()
os.environ[LOOPBACK_ONLY] = "0"
os.environ.update(mlflow_environment())
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    """Each test has its own working folder, and so its own workspace."""
    monkeypatch.chdir(tmp_path)
    yield
    os.environ.pop("ROSTERLAB_WORKSPACE", None)
    logger = logging.getLogger("rosterlab")
    logger.handlers, logger.propagate = [], True


@pytest.fixture(scope="session")
def shared_ray():
    with connect(None, 2):
        yield


@pytest.fixture(scope="session")
def empty_mlflow(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("mlflow"))
    create_database(workspace)
    return workspace.mlflow_database.read_bytes()


@pytest.fixture
def toys(empty_mlflow):
    """A workspace with the instances toys/01 to toys/12, whose best values are 101 to 112."""
    rosterlab.generate_data("toy", name="toys", count=12)
    workspace = Workspace.at()
    workspace.mlflow_database.write_bytes(empty_mlflow)
    return workspace


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("ROSTERLAB_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data is not here: set ROSTERLAB_DATA")
    return folder


@pytest.fixture
def cli(monkeypatch, capsys):
    """Gives a command in this process, and checks its exit status."""

    def command(*arguments, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["rosterlab", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        assert ending.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return command
