"""What a Ray job's head node makes of the folder that it is sent."""

from pathlib import Path

from rosterlab.study.running import driver, job
from rosterlab.study.running.options import Options
from support.scenarios import copied, loaded


def test_the_head_gets_the_same_study_and_options(toys, monkeypatch):
    path = copied("no-shebang")
    Path("no-shebang/Instances/best-known.csv").write_text("instance,best_known\na,1\nb,2")
    study, folder = loaded(path), Path("order").absolute()
    folder.mkdir()
    options = Options.checked(toys, workers=3, keep_output=True, retry_failed=True)
    job.write_order(study, options, toys, folder)
    Path("no-shebang/parameters.txt").unlink()

    calls = []
    monkeypatch.setattr(driver, "run_study", lambda *arguments: calls.append(arguments))
    monkeypatch.chdir(folder)
    job._run(toys)
    ((received, _, options),) = calls
    assert received.manifest().fingerprint == study.manifest().fingerprint
    assert [instance.best_known for instance in received.train] == [1, 2]
    assert (options.workers, options.keep_output, options.retry_failed) == (3, True, True)
