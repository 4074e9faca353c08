"""Asking a busy MLflow server again, with longer and longer pauses."""

import random
import re
import time
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

# Over two minutes in all, since rate limits are often counted by the minute.
_PAUSES = (0.2, 0.5, 1, 2, 4, 8, 15, 25, 25, 25, 25)
_STATUS = re.compile(r"too many (\d{3}) error|error code (\d{3})")


def with_retries(client: MlflowClient, report_progress: Callable[[], None]) -> MlflowClient:
    """Wrap the client so that it repeats a failed call while that is safe and may help."""
    return cast(MlflowClient, _RetryingClient(client, report_progress))


class _RetryingClient:
    def __init__(self, client: MlflowClient, report_progress: Callable[[], None]) -> None:
        self._client, self._report_progress = client, report_progress

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._call, name)

    def _call(self, name: str, *arguments: Any, **options: Any) -> Any:
        call = partial(getattr(self._client, name), *arguments, **options)
        for pause in _PAUSES:
            try:
                return call()
            except (MlflowException, OSError) as error:
                status = _status(error)
                # After any other error the server may have created it, so the caller must look.
                if status != 429 and (name.startswith("create") or status not in (502, 503, 504)):
                    raise
                if status == 429:
                    self._report_progress()
            time.sleep(pause * random.uniform(0.8, 1.2))
        return call()


def _status(error: Exception) -> int | None:
    if match := _STATUS.search(str(error)):
        return int(match[1] or match[2])
    if isinstance(error, MlflowException):
        return int(error.get_http_status_code())
    return getattr(getattr(error, "response", None), "status_code", None)
