"""Reading another tuner's scenario, and finding the name of its study."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rosterlab.records.study_folder import StudyFolder
from rosterlab.storage.parquet import DamagedFileError
from rosterlab.storage.workspace import Workspace
from rosterlab.targets.scenarios.irace_scenario import read_irace_scenario
from rosterlab.targets.scenarios.scenario import Scenario
from rosterlab.targets.scenarios.smac_scenario import is_smac_scenario, read_smac_scenario

_LONGEST_NAME = 76


def read_scenario(path: Path, overrides: Mapping[str, Any]) -> Scenario:
    read = read_smac_scenario if is_smac_scenario(path) else read_irace_scenario
    return read(path, overrides)


def scenario_source(path: Path, workspace: Workspace) -> str:
    """Return the scenario's path from the workspace, which holds if both are moved together."""
    return os.path.relpath(path.resolve(), workspace.root.resolve())


def scenario_name(path: Path, workspace: Workspace) -> str:
    """Name the study after its folder, and also its file if another scenario has that name."""
    source = scenario_source(path, workspace)
    folder, both = (
        re.sub(r"[^\w .+-]", "_", text)[-_LONGEST_NAME:].strip(" .+-_") or "scenario"
        for text in (path.resolve().parent.name, f"{path.resolve().parent.name}-{path.stem}")
    )
    names = [folder, both, *(f"{both}-{number}" for number in range(2, 100))]
    owners = {name: _owner(StudyFolder(workspace, name)) for name in names}
    already_used = [name for name in names if owners[name] == source]
    free = [n for n in names if not owners[n] or not (workspace.root / owners[n]).exists()]
    return [*already_used, *free, names[-1]][0]


def _owner(folder: StudyFolder) -> str:
    try:
        return latest.manifest.source if (latest := folder.latest()) else ""
    except DamagedFileError:
        return ""
