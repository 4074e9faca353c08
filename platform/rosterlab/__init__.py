"""Algorithm configuration and benchmarking, with solvers for rostering and crew scheduling.

The names below, and `rosterlab.contract`, are the public API. Each is imported when it is first
used, so that workers and quick commands do not pay for pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rosterlab.analysis.comparison import Comparison as Comparison
    from rosterlab.api.comparing import compare as compare
    from rosterlab.api.data import datasets as datasets
    from rosterlab.api.data import export_data as export_data
    from rosterlab.api.data import fetch_data as fetch_data
    from rosterlab.api.data import generate_data as generate_data
    from rosterlab.api.data import import_data as import_data
    from rosterlab.api.functions import StudyResult as StudyResult
    from rosterlab.api.functions import benchmark as benchmark
    from rosterlab.api.functions import tune as tune
    from rosterlab.api.remote import fetch as fetch
    from rosterlab.api.remote import submit as submit
    from rosterlab.api.results import best as best
    from rosterlab.api.results import leaderboard as leaderboard
    from rosterlab.api.results import report as report
    from rosterlab.api.results import runs as runs
    from rosterlab.api.sharing import delete as delete
    from rosterlab.api.sharing import pack as pack
    from rosterlab.api.sharing import unpack as unpack
    from rosterlab.api.single_runs import Replay as Replay
    from rosterlab.api.single_runs import RunLog as RunLog
    from rosterlab.api.single_runs import logs as logs
    from rosterlab.api.single_runs import replay as replay
    from rosterlab.api.solver_list import solvers as solvers
    from rosterlab.api.solving import Solved as Solved
    from rosterlab.api.solving import check as check
    from rosterlab.api.solving import solve as solve
    from rosterlab.api.studies import dry_run as dry_run
    from rosterlab.api.studies import run as run
    from rosterlab.api.studies import status as status
    from rosterlab.api.studies import sync as sync
    from rosterlab.contract.errors import InputError as InputError
    from rosterlab.contract.errors import StudyError as StudyError

    __version__: str

_EXPORTS = {
    "analysis.comparison": ["Comparison"],
    "api.comparing": ["compare"],
    "api.data": ["datasets", "export_data", "fetch_data", "generate_data", "import_data"],
    "api.functions": ["StudyResult", "benchmark", "tune"],
    "api.remote": ["fetch", "submit"],
    "api.results": ["best", "leaderboard", "report", "runs"],
    "api.sharing": ["delete", "pack", "unpack"],
    "api.single_runs": ["Replay", "RunLog", "logs", "replay"],
    "api.solving": ["Solved", "check", "solve"],
    "api.solver_list": ["solvers"],
    "api.studies": ["dry_run", "run", "status", "sync"],
    "contract.errors": ["InputError", "StudyError"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("rosterlab")
        if name not in _HOMES:
            raise AttributeError(f"module 'rosterlab' has no attribute {name!r}")
        return getattr(import_module(f"rosterlab.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
