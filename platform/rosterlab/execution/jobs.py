"""Ray jobs, through the HTTP port of a cluster's dashboard."""

import logging
import shlex
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.contract.errors import StudyError
from rosterlab.execution.cluster import TOKEN_HINT, check_reachable
from rosterlab.execution.shipping import MOST_SENT
from rosterlab.quiet import quiet_ray


@dataclass(frozen=True)
class Job:
    id: str
    state: str  # pending, running, stopped, succeeded or failed
    labels: Mapping[str, str]


class Jobs:
    def __init__(self, address: str) -> None:
        self.address = address if "://" in address else f"http://{address}"
        check_reachable(self.address)
        quiet_ray()
        from ray.job_submission import JobSubmissionClient

        logging.getLogger("ray").setLevel(logging.WARNING)
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.WARNING)
        with self._explained():
            self._client = JobSubmissionClient(self.address)

    def submit(
        self,
        python: str,
        arguments: Sequence[str],
        *,
        folder: Path | None = None,
        labels: Mapping[str, str] | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> str:
        """Start this Python on the head node, in a copy of the folder."""
        runtime: dict[str, object] = {"env_vars": dict(environment or {})}
        if folder:
            size = sum(path.stat().st_size for path in folder.rglob("*"))
            if size > MOST_SENT:
                raise InputError(
                    f"The study and its instances come to {size >> 20} MiB, but Ray sends less "
                    "than 100. Use `run --address` on a node of the cluster."
                )
            runtime["working_dir"] = str(folder)
        # Ray starts a job's workers through a shell, and does not quote the path of its Python.
        if shlex.quote(python) != python:
            runtime["py_executable"] = shlex.quote(python)
        with self._explained():
            name = f"rosterlab-{uuid.uuid4().hex[:12]}"
            return self._client.submit_job(
                entrypoint=shlex.join([python, *arguments]),
                submission_id=name,
                runtime_env=runtime,
                metadata=dict(labels or {}),
            )

    def all(self) -> list[Job]:
        """List the cluster's jobs, the oldest first."""
        with self._explained():
            jobs = sorted(self._client.list_jobs(), key=lambda job: job.start_time or 0)
        return [
            Job(j.submission_id, j.status.value.lower(), j.metadata or {})
            for j in jobs
            if j.submission_id
        ]

    def output(self, job: str) -> str:
        with self._explained():
            return self._client.get_job_logs(job)

    def wait(self, job: str) -> bool:
        """Wait for the job to end, and return whether it has succeeded."""
        with self._explained():
            while not (state := self._client.get_job_status(job)).is_terminal():
                time.sleep(0.5)
        return bool(state.value == "SUCCEEDED")

    def forget(self, job: str) -> None:
        with self._explained():
            self._client.delete_job(job)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from ray.exceptions import AuthenticationError

        try:
            yield
        except AuthenticationError as error:
            raise InputError(
                f"The Ray cluster at {self.address} refused us. {TOKEN_HINT}"
            ) from error
        except (OSError, RuntimeError, ValueError) as error:
            if isinstance(error, OSError) and hasattr(self, "_client"):
                raise StudyError(
                    f"The cluster's head at {self.address} no longer answers. If it is only out of "
                    "reach, the study goes on: give this command again later. If it has been lost, "
                    "start Ray there again, and submit the study again to resume it."
                ) from error
            cause = str(error).strip().partition("\n")[0][:300]
            raise InputError(
                f"Ray's job service at {self.address} fails: {cause} Its address is the "
                "dashboard's, usually port 8265."
            ) from error
