"""The options that `tune`, `benchmark`, `run` and `submit` share."""

import os
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field

from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.arguments import from_arguments, in_argument
from rosterlab.study.file.spec import Section
from rosterlab.tracking import stores

# Callers may write 1 for True, and 4.0 for half of eight cores.
_Switch = Annotated[bool, BeforeValidator(lambda v: bool(v) if v in (0, 1) else v)]
_Count = Annotated[
    int, BeforeValidator(lambda v: int(v) if isinstance(v, float) and v.is_integer() else v)
]


class Options(Section):
    """How to run a study. None of this is part of a run's key, or of the study's fingerprint."""

    workers: _Count | None = Field(default=None, ge=1)
    address: str | None = None
    tracking_uri: str = ""
    #: Whether the user chose that store, by the option or by the environment.
    has_chosen_store: bool = False
    retry_failed: _Switch = False
    keep_output: _Switch = False
    progress: _Switch = False

    @classmethod
    def checked(
        cls,
        workspace: Workspace,
        *,
        workers: int | None = None,
        address: str | None = None,
        tracking_uri: str | None = None,
        retry_failed: bool = False,
        keep_output: bool = False,
        progress: bool = False,
    ) -> Self:
        """Check a caller's arguments, and settle which store MLflow uses."""
        options = from_arguments(
            cls,
            workers=workers,
            address=address,
            tracking_uri=tracking_uri,
            retry_failed=retry_failed,
            keep_output=keep_output,
            progress=progress,
        )
        with in_argument("tracking_uri" if tracking_uri else "MLFLOW_TRACKING_URI"):
            uri = stores.tracking_uri(workspace, options.tracking_uri)
        is_chosen = bool(tracking_uri or os.environ.get("MLFLOW_TRACKING_URI"))
        return options.model_copy(update={"tracking_uri": uri, "has_chosen_store": is_chosen})

    def or_workers(self, workers: int | None) -> Self:
        """Return these options with this many workers, unless they state a number already."""
        return self.model_copy(update={"workers": self.workers or workers})

    def for_job(self) -> dict[str, Any]:
        """List the options that a job on a cluster inherits, as arguments of `checked`."""
        return self.model_dump(include={"workers", "retry_failed", "keep_output"})
