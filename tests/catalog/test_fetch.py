"""`data fetch` against mirrors, origins and proxies that the tests make, all on loopback."""

import gzip
import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

import rosterlab
from rosterlab.catalog import downloads, public
from rosterlab.catalog.best_known import read_best_known
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study

RAIL = {"rail1": b"2 2\n1 1 1\n1 2 1 2\n", "rail2": b"3 2\n1 2 1 2\n1 2 2 3\n"}
SETS = """
[tiny]
family = "driver"
format = "rail"
content = "two rings"
citation = "the tests."
terms = "free"

[packed]
family = "driver"
format = "rail"
content = "the same, in a zip file"
citation = "the tests."
terms = "free"
members = "setpart/problems"
"""


@pytest.fixture
def server(monkeypatch):
    """A path's answers are given in turn, and the last again and again."""
    answers, asked = {}, []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            own = answers.get(self.path, [404])
            answer = own.pop(0) if own[1:] else own[0]
            self.send_response(answer if isinstance(answer, int) else 200)
            self.end_headers()
            self.wfile.write(b"" if isinstance(answer, int) else answer)

        def log_message(self, *_):
            pass

    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    monkeypatch.setattr(downloads, "PAUSES", (0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,)).start()
        yield SimpleNamespace(
            url=f"http://127.0.0.1:{httpd.server_port}", answers=answers, asked=asked
        )
        httpd.shutdown()


@pytest.fixture(name="origin")
def sets_of_our_own(server, monkeypatch, tmp_path):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in RAIL.items():
            archive.writestr(f"setpart/problems/{name}", data)
            archive.writestr(f"__MACOSX/setpart/problems/._{name}", "noise")
            archive.writestr(f"setpart/solutions/{name}", "noise")
    home = tmp_path / "bundled" / "public"
    for name, files in {"tiny": RAIL, "packed": {"data.zip": packed.getvalue()}}.items():
        (home / name).mkdir(parents=True)
        rows = [
            f"{file},{server.url}/origin/{file},{len(data)},{hashlib.sha256(data).hexdigest()}\n"
            for file, data in files.items()
        ]
        (home / name / "sources.csv").write_text("file,url,bytes,sha256\n" + "".join(rows))
        (home / name / "best-known.csv").write_text("instance,best_known,lower_bound\nrail2,2,2\n")
        server.answers.update({f"/origin/{file}": [data] for file, data in files.items()})
    (home / "sets.toml").write_text(SETS)
    monkeypatch.setattr(public, "bundled", lambda _: home.parent)
    return server


def test_sets_arrive_with_their_records_and_citation(origin, cli):
    assert "`rosterlab data fetch tiny` downloads two rings" in cli("data", "list").out
    said = cli("data", "fetch", "tiny", "packed")
    assert "Please cite the tests." in said.out
    assert "tiny: 2 of 2 files" in said.err
    for name in ("tiny", "packed"):
        assert list(rosterlab.datasets(name)["instance"]) == ["rail1", "rail2"]
        run = rosterlab.solve(f"{name}/rail2", solver="mip")
        assert run.objective == run.best_known == 2
    origin.asked.clear()
    assert "here already" in cli("data", "fetch", "tiny").err
    assert not origin.asked


def test_a_failed_or_cut_download_is_tried_again(origin):
    origin.answers["/origin/rail2"] = [503, RAIL["rail2"][:5], RAIL["rail2"]]
    assert len(rosterlab.fetch_data("tiny")) == 2
    assert origin.asked.count("/origin/rail2") == 3


@pytest.mark.parametrize(("answer", "cause"), [(b"other", "SHA-256"), (404, "HTTP 404")])
def test_nothing_half_done_is_kept(origin, cli, answer, cause):
    origin.answers["/origin/rail2"] = [answer]
    said = cli("data", "fetch", "tiny", "--keep", "kept", status=1).err
    assert "rail2 could not be fetched" in said
    assert cause in said
    assert [path.name for path in Path().iterdir()] == ["bundled"]


@pytest.mark.parametrize("layout", ["tiny/", "", "origin/"])
def test_a_mirror_takes_the_place_of_the_addresses(origin, layout):
    origin.answers.update({f"/mirror/{layout}{name}": [data] for name, data in RAIL.items()})
    assert len(rosterlab.fetch_data("tiny", mirror=f"{origin.url}/mirror/")) == 2
    assert all(path.startswith("/mirror/") for path in origin.asked)


def test_kept_files_are_a_mirror_also_when_gzipped(origin):
    rosterlab.fetch_data("tiny", keep="kept")
    Path("kept/rail2.txt.gz").write_bytes(gzip.compress(Path("kept/tiny/rail2").read_bytes()))
    Path("kept/tiny/rail2").write_text("edited")
    origin.asked.clear()
    assert list(rosterlab.fetch_data("tiny", name="b", mirror="kept", only="*2")["instance"]) == [
        "rail2"
    ]
    assert not origin.asked
    Path("kept/rail2.txt.gz").unlink()
    with pytest.raises(rosterlab.StudyError, match="is another file"):
        rosterlab.fetch_data("tiny", name="c", mirror="kept")


def test_a_proxy_is_used(origin, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", origin.url)
    origin.answers.update({f"{origin.url}/origin/{name}": [data] for name, data in RAIL.items()})
    rosterlab.fetch_data("tiny")
    assert origin.asked == [f"{origin.url}/origin/{name}" for name in RAIL]


def test_a_mirrors_password_is_not_shown(origin):
    with pytest.raises(rosterlab.StudyError, match="HTTP 404") as caught:
        rosterlab.fetch_data("tiny", mirror=origin.url.replace("//", "//me:secret@") + "/none")
    assert "secret" not in str(caught.value)


def test_a_study_that_lacks_its_data_names_one_command():
    with pytest.raises(rosterlab.InputError, match="rosterlab data fetch csplib rail"):
        load_study("crews", Workspace.at())
    with pytest.raises(rosterlab.InputError, match="rosterlab data fetch scp"):
        rosterlab.solve("scp/scp41")


def test_every_pinned_instance_has_a_record():
    for own in public.public_sets().values():
        known = read_best_known(own.folder / "best-known.csv")
        assert int(own.content.split()[0]) == len(known)
        if not own.members and not own.names_setting:
            assert {Path(source.file).stem for source in own.sources()} == set(known)


@pytest.mark.parametrize(
    ("name", "only", "record"),
    [("scp", "scp41", 429), ("curtois-qu", "Instance2", 828), ("bdsp", "realistic_10_1", 14417)],
)
def test_the_pinned_sums_are_those_of_the_real_files(public_data, name, only, record):
    assert list(rosterlab.fetch_data(name, only=only, mirror=public_data)["best_known"]) == [record]
