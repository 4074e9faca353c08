"""A study as a job of Slurm, which queues itself again until the study is done.

python -m rosterlab.study.running.batch WORKSPACE STUDY ARGUMENTS...   runs `rosterlab ARGUMENTS...`
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, TypeVar

from rosterlab.contract import InputError
from rosterlab.execution import slurm
from rosterlab.execution.allocation import first_node_watched
from rosterlab.records.revision import PROGRESS
from rosterlab.records.study_folder import StudyFolder
from rosterlab.storage.files import write_whole
from rosterlab.storage.workspace import Workspace

SCRIPT, LOG, _JOB = "slurm.sh", "slurm.log", "slurm.json"
_HANDED_ON = ("cluster", "progress")
# The study stops this long before the limit: a share of the job's time, within bounds.
_MARGIN_SHARE, _LEAST_MARGIN, _MOST_MARGIN = 0.1, 20.0, 180.0
_REQUEUE_SECONDS = 3.0

_Answer = TypeVar("_Answer")
# The latest revision's number, whether it is finished, and how many of its runs are done.
_Progress = tuple[int, bool, int]


def script_for(
    workspace: Workspace, name: str, resources: slurm.Resources, arguments: Sequence[str]
) -> str:
    command = [sys.executable, "-P", "-m", __name__, str(workspace.root), name, *arguments]
    log = StudyFolder(workspace, name).path / LOG
    return slurm.job_script(f"rosterlab-{name}", resources, log, command)


def queue(folder: StudyFolder, variables: Mapping[str, str]) -> str:
    """Submit the study's script, and return the job's id."""
    job = slurm.submit_script(folder.path / SCRIPT, variables)
    _write_note(folder, {"job": job.id, "cluster": job.cluster})
    return job.id


def job_of(folder: StudyFolder, *, must_know: bool = False) -> dict[str, Any]:
    """Describe the study's job, unless that has finished the study.

    The keys are `job` for its id, and `cluster` and `state` if those are known.
    """
    note = _read_note(folder)
    facts = {key: note[key] for key in ("job", "cluster", "state") if note.get(key)}
    # The workspace may have been copied to a machine that has no Slurm.
    with nullcontext() if must_know else suppress(InputError):
        for number in filter(None, [note.get("job"), note.get("standby")]):
            job = slurm.Job(number, note.get("cluster"))
            if state := slurm.queued_state(job, folder.path / SCRIPT):
                return facts | {"job": number, "state": state}
    return facts


def forget_job(folder: StudyFolder) -> None:
    (folder.path / _JOB).unlink(missing_ok=True)


def _read_note(folder: StudyFolder) -> dict[str, Any]:
    try:
        return dict(json.loads((folder.path / _JOB).read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _write_note(folder: StudyFolder, facts: Mapping[str, Any]) -> None:
    write_whole(folder.path / _JOB, json.dumps(facts))


def _note(folder: StudyFolder, job: slurm.Job, **facts: Any) -> None:
    """Record facts from within the job, and keep those that a job hands on to the next."""
    kept = {key: value for key, value in _read_note(folder).items() if key in _HANDED_ON}
    _write_note(folder, {"job": job.id, **kept, **facts})


def _progress(folder: StudyFolder) -> _Progress:
    if (revision := folder.latest()) is None:
        return 0, False, 0
    return revision.number, revision.finished, revision.read_json(PROGRESS).get("done", 0)


def _ask_patiently(question: Callable[[slurm.Job], _Answer], job: slurm.Job) -> _Answer:
    """Ask Slurm up to four times, since a busy controller often fails to answer once."""
    for pause in (2, 5, 20):
        with suppress(InputError):
            return question(job)
        time.sleep(pause)
    return question(job)


@contextmanager
def _standby(folder: StudyFolder, job: slurm.Job, progress: _Progress) -> Iterator[None]:
    """If the job cannot be requeued, keep another in the queue that starts if this one is lost.

    This job withdraws the other whenever it gets the chance to end in order, as after `scancel`.
    """
    note, standby = _read_note(folder), None
    # A standby job that finds no new progress queues no other, or the chain might never end.
    if note.get("progress") != list(progress) and not _ask_patiently(slurm.can_requeue, job):
        options = [
            *slurm.Job(job.id, note.get("cluster")).cluster_options,
            *(f"--dependency=afternotok:{job.id}", "--kill-on-invalid-dep=yes"),
        ]
        try:
            standby = slurm.submit_script(folder.path / SCRIPT, {}, options)
        except InputError as error:
            print(f"Warning: the study will stop if its first node is lost. {error}", flush=True)
    try:
        if standby:
            _note(folder, job, standby=standby.id, progress=progress)
            print(f"The job cannot be requeued, so job {standby.id} stands by.", flush=True)
        yield
    finally:
        if standby:
            _ask_patiently(slurm.withdraw, standby)


def _run_guarded(
    folder: StudyFolder, job: slurm.Job, progress: _Progress, arguments: Sequence[str]
) -> int | None:
    """Run the command so that the study outlives this node. The result is `_wait_until_limit`'s."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(130))
    variables = os.environ | {"RAY_AUTH_MODE": "token"}
    driver = subprocess.Popen([sys.executable, "-P", "-m", "rosterlab", *arguments], env=variables)
    try:
        with first_node_watched(folder.path / LOG), _standby(folder, job, progress):
            return _wait_until_limit(job, driver)
    except SystemExit:
        # Slurm tells the driver too, and itself requeues a job that it has preempted.
        with suppress(subprocess.TimeoutExpired):
            driver.wait(_MOST_MARGIN)
        raise


def _wait_until_limit(job: slurm.Job, driver: "subprocess.Popen[bytes]") -> int | None:
    """Return the driver's exit status, or None if it had to stop for the time limit."""
    left = _ask_patiently(slurm.seconds_left, job)
    margin = min(max(left * _MARGIN_SHARE, _LEAST_MARGIN), _MOST_MARGIN)
    while left > margin + 1:
        with suppress(subprocess.TimeoutExpired):
            return driver.wait(min(left - margin, 86400))
        left -= min(left - margin, 86400)
        # The limit may have been raised.
        with suppress(InputError):
            left = slurm.seconds_left(job)
    driver.terminate()
    try:
        return 0 if driver.wait(0.7 * margin) == 0 else None
    except subprocess.TimeoutExpired:
        driver.kill()
        return None


def _main(folder: StudyFolder, arguments: Sequence[str]) -> None:
    job, before = slurm.current_job(), _progress(folder)
    _note(folder, job)
    nodes = os.environ.get("SLURM_JOB_NODELIST")
    print(f"{time.strftime('%F %T')}: job {job.id} starts on {nodes}.", flush=True)
    status = _run_guarded(folder, job, before, arguments)
    if status == 0:
        return forget_job(folder)
    # A driver that was killed, as for its memory, may do better in a new start.
    if status is not None and status > 0:
        _note(folder, job, state="interrupted" if status == 130 else "failed")
        sys.exit(status)
    cause = "The time limit is near" if status is None else "The study's process was killed"
    if _progress(folder) <= before:
        _note(folder, job, state="failed")
        sys.exit(
            f"Error: {cause}, and no run has finished, so the job is not queued again. Submit the "
            "study with more time or memory."
        )
    print(f"{cause}. The job goes back into the queue, and will resume.", flush=True)
    try:
        slurm.requeue(job)
    except InputError:
        # Some sites let nobody requeue. If it has worked after all, Slurm ends us meanwhile.
        time.sleep(_REQUEUE_SECONDS)
        print(f"It goes on as job {queue(folder, {})}.")
    return None


if __name__ == "__main__":
    try:
        _main(StudyFolder(Workspace.at(sys.argv[1]), sys.argv[2]), sys.argv[3:])
    except InputError as error:
        sys.exit(f"Error: {error}")
