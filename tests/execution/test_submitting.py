"""What is handed to a Ray cluster."""

import io
import os
import socket
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

import rosterlab
from rosterlab.execution.shipping import Copy, pack_files
from rosterlab.tracking.stores import settings_to_send


def test_a_servers_token_workspace_and_certificate_are_passed_on(monkeypatch, tmp_path):
    Path("ca.pem").write_text("certificate")
    theirs = {"MLFLOW_TRACKING_TOKEN": "s3cret", "MLFLOW_WORKSPACE": "team"}
    for name, value in (theirs | {"MLFLOW_TRACKING_SERVER_CERT_PATH": "ca.pem"}).items():
        monkeypatch.setenv(name, value)
    (folder := tmp_path / "order").mkdir()
    sent = settings_to_send("https://127.0.0.1", folder)
    assert theirs.items() < sent.items()
    assert (folder / sent["MLFLOW_TRACKING_SERVER_CERT_PATH"]).read_text() == "certificate"


def test_a_folder_is_sent_without_its_workspace_and_environments_or_refused_by_size(tmp_path):
    for name in ("run", "work/ledger", "env/pyvenv.cfg", ".git/HEAD", ".netrc", "data/big"):
        (tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "study" / name).write_bytes(os.urandom(99_000 if "big" in name else 9))
    (tmp_path / "study/data/loop").symlink_to("..")
    arguments = [tmp_path / "study"], tmp_path / "study/work"
    with tarfile.open(fileobj=io.BytesIO(pack_files(*arguments))) as archive:
        assert {Path(file.name).name for file in archive if file.isfile()} == {"run", "big"}
    with pytest.raises(rosterlab.InputError, match=r"largest file is .*big"):
        pack_files(*arguments, 50_000)


def test_a_copy_has_the_senders_files_and_the_nodes_own_for_the_rest(tmp_path):
    for name in ("study/run", "study/.hidden", "beside"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("the sender's")
    archive = pack_files([tmp_path / "study"], tmp_path / "work")
    for name in ("study/run", "study/.hidden", "beside"):
        Path(name).write_text("the node's")
    Path("scratch").mkdir()
    study = Path(f"{Copy(archive, 'scratch').root}{tmp_path}/study")
    # Another study's copy leaves one that is in use alone.
    Copy(pack_files([], tmp_path), "scratch")
    found = [(study / name).read_text() for name in ("run", ".hidden", "../beside")]
    assert found == ["the sender's", "the node's", "the node's"]


@pytest.mark.parametrize("is_lost", [True, False])
def test_the_loss_of_the_head_is_explained_even_if_ray_ends_the_driver(is_lost):
    driver = "import os, sys\nfrom rosterlab.execution.last_words import last_words\n"
    driver += "with last_words(sys.argv[1]): os._exit(1)"
    with socket.create_server(("127.0.0.1", 0)) as head:
        address = f"127.0.0.1:{head.getsockname()[1]}"
        if is_lost:
            head.close()
        ended = subprocess.run(
            [sys.executable, "-c", driver, address], capture_output=True, text=True
        )
    assert (f"Error: The cluster's head at {address} is lost" in ended.stderr) == is_lost
