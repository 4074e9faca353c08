"""Finding a stored study's code and instances, and checking them against its record."""

import glob
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from rosterlab.catalog.best_known import BEST_KNOWN
from rosterlab.catalog.datasets import INDEX, dataset_folders, read_dataset
from rosterlab.catalog.importing import is_companion, read_instances
from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError
from rosterlab.contract.dependencies import File, Module, is_installed
from rosterlab.contract.packages import find_metadata, package_name, package_version
from rosterlab.contract.sources import read_source
from rosterlab.io.text import read_text
from rosterlab.plugins.local_code import look_in
from rosterlab.plugins.registry import EXTERNAL
from rosterlab.records.revision import Manifest, Revision
from rosterlab.records.study_archive import FUNCTIONS, MODULES, VALUES
from rosterlab.storage.workspace import Workspace, expanded
from rosterlab.study.file import stored
from rosterlab.study.file.definition import Study
from rosterlab.study.file.scenarios import read_scenario
from rosterlab.study.file.spec import ExecutableSpec, StudySpec, checked_spec, parse_spec
from rosterlab.study.running.changes import list_changes
from rosterlab.study.sharing.inventory import Inventory
from rosterlab.study.sharing.public_data import PublicData
from rosterlab.targets.functions.own_modules import OURS
from rosterlab.targets.functions.solver import PickledValue
from rosterlab.targets.instances import external_instance
from rosterlab.targets.scenarios.irace_settings import read_settings
from rosterlab.targets.scenarios.lines import read_lines
from rosterlab.targets.scenarios.smac_scenario import is_smac_scenario

_SMAC_LIST = re.compile(r"[\w-]*instance[\w-]*file\s*[=\s]\s*(.+)", re.IGNORECASE)


def gather_from_python(workspace: Workspace, revision: Revision) -> tuple[Inventory, list[Path]]:
    """Gather a Python study's kept values. Also return the files that are its instances."""
    manifest, home = revision.manifest, Path.cwd()
    names = {entry.code_hash: f"the function {entry.solver}" for entry in manifest.entries}
    functions = set(names)
    names |= {i.content_hash: f"the instance {i.id}" for i in manifest.instances}
    values: dict[str, PickledValue] = {}
    for key in names:
        with suppress(InputError):
            value = stored.read_value(revision, key)
            if key in functions:
                values[key], home = stored.pickled_function(value), stored.working_folder(value)
            else:
                values[key] = stored.pickled_instance(value)

    inventory = Inventory(home, PublicData(workspace, manifest.family))
    inventory.missing |= {name for key, name in names.items() if key not in values}
    inventory.members[FUNCTIONS] = manifest.study_file.encode()
    if (definition := revision.folder / stored.DEFINITION).exists() and len(values) == len(names):
        inventory.members[f"{VALUES}/{stored.DEFINITION}"] = definition
    instance_files = []
    for key, value in values.items():
        inventory.members[f"{VALUES}/{key}.pickle"] = stored.value_file(revision, key)
        for sources in value.sources.values():
            inventory.members |= {f"{MODULES}/{name}": data for name, data in sources.items()}
        for file in value.dependencies:
            if isinstance(file, File) and _add_file(inventory, Path(file.name), file.identity):
                instance_files.append(Path(file.name))
    return inventory, instance_files


def gather_from_file(
    workspace: Workspace, revision: Revision, path: Path
) -> tuple[Inventory, Study | None]:
    """Gather what a study file or a scenario names. Also return the study, if it still loads."""
    manifest = revision.manifest
    inventory = Inventory(path.parent, PublicData(workspace, manifest.family))
    inventory.files[path] = manifest.study_file.encode()
    study, failure = None, ""
    with _quietly():
        try:
            study = stored.reopen_study(workspace, revision)
        except InputError as error:
            failure = str(error).partition("\n")[0]
        look_in(path.parent)
        _add_code(inventory, manifest, study)
        present: set[str] = set()
        # The parts are looked for one by one, so that one which is gone costs no other.
        with suppress(InputError):
            if manifest.source:
                present = _add_scenario(inventory, manifest, path)
            else:
                spec = parse_spec(manifest.study_file, path)
                _add_settings(inventory, spec)
                present = _add_datasets(inventory, manifest, workspace)
                present |= _add_instance_files(inventory, manifest, spec, present)
    for instance in manifest.instances:
        if instance.id in present:
            continue
        if public_set := inventory.public_data.of_name(instance.id):
            inventory.public[public_set].append(instance.id)
        else:
            inventory.missing.add(f"the instance {instance.id}")
    if study is None:
        inventory.remarks.append(f"The study did not load when it was packed: {failure}")
    else:
        _compare_entries(inventory, manifest, study)
        # The archive's datasets get the recorded values, but a table goes in as it is today.
        values = {i.content_hash: i.best_known for i in study.instances if i.dataset is None}
        if any(
            values.get(i.content_hash, i.best_known) != i.best_known for i in manifest.instances
        ):
            inventory.changed.add(BEST_KNOWN)
    return inventory, study


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold back the warnings about a study's files, which its author saw when it ran."""
    logger = logging.getLogger("rosterlab")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _add_code(inventory: Inventory, manifest: Manifest, study: Study | None) -> None:
    digests = {name: digest for entry in manifest.entries for name, digest in entry.files.items()}
    used_today = [d for entry in study.entries for d in entry.dependencies] if study else []
    files_today = {d.name: d for d in used_today if isinstance(d, File)}
    # A project that has been moved has the same files under other paths.
    moved = {(Path(name).name, file.identity): name for name, file in files_today.items()}
    for name, digest in digests.items():
        if name.startswith(("/", "~")):
            name_today = name if name in files_today else moved.get((Path(name).name, digest), name)
            _add_file(inventory, expanded(name_today), digest)
        elif name.endswith((".py", ".so")) and name not in files_today:
            _add_module(inventory, name, digest)
        else:
            inventory.programs.add(name)
    if study is None:
        return
    # The record has no digests of these. They are new, or it is from an earlier release.
    recorded_hashes = {entry.code_hash for entry in manifest.entries}
    is_same_code = all(entry.code_hash in recorded_hashes for entry in study.entries)
    paths = [expanded(name) for name in files_today if "/" in name]
    for path in (*paths, *(inventory.home / name for name in study.files)):
        is_new = not is_installed(path) and not inventory.holds(path)
        if is_new and inventory.add(path) and not is_same_code:
            inventory.unchecked.add(inventory.shown(path))


def _add_file(inventory: Inventory, path: Path, digest: str | None) -> bool:
    if is_installed(path):
        inventory.programs.add(str(path))
        return False
    is_added = inventory.add(path)
    if is_added and File.at(path).identity != digest:
        inventory.changed.add(inventory.shown(path))
    return is_added


def _add_module(inventory: Inventory, name: str, digest: str) -> None:
    """A module is beside the study, a part of an installed package, or on Python's path."""
    if name.partition("/")[0] in OURS:
        return
    path: Path | None = inventory.home / name
    if path and path.is_file():
        inventory.add(path)
    elif (path := Module(name=name).locate()) is None or not path.is_file():
        inventory.missing.add(name)
        return
    elif metadata := find_metadata(path.parents[name.count("/")], path):
        inventory.packages[package_name(metadata)] = package_version(metadata)
    else:
        inventory.members[f"{MODULES}/{name}"] = path
    if read_source(path).digest != digest:
        inventory.changed.add(name)


def _add_settings(inventory: Inventory, spec: StudySpec) -> None:
    for solver in spec.solvers:
        if not isinstance(solver, ExecutableSpec):
            continue
        inventory.add_folder(expanded(solver.folder))
        for name in (solver.parameter_file, solver.forbidden_file, solver.configurations_file):
            if name:
                inventory.add(expanded(name))
    if spec.benchmark.published:
        inventory.add_if_present(inventory.home / expanded(spec.benchmark.published))


def _compare_entries(inventory: Inventory, manifest: Manifest, study: Study) -> None:
    """Catch the changes that no digest shows, such as those of a parameter file."""
    today = study.manifest()
    before, after = ({entry.label: entry for entry in m.entries} for m in (manifest, today))
    # The key of a search also covers its instances and its code, whose changes are known by now.
    is_explained = bool(inventory.changed or inventory.missing)
    for label, entry in before.items():
        now = after.get(label)
        if now is None or now.params != entry.params:
            has_changed = True
        elif now.code_hash != entry.code_hash:
            changes = list_changes(manifest, today, code_only=True)
            if not is_explained:
                inventory.remarks.append(f"Since the runs were made, {changes}.")
            continue
        else:
            is_comparable = entry.search_key and entry.width == now.width and not is_explained
            has_changed = bool(is_comparable) and now.search_key != entry.search_key
        if has_changed:
            inventory.changed.add(f"the parameters of {label}")


def _add_scenario(inventory: Inventory, manifest: Manifest, path: Path) -> set[str]:
    """Return the ids of the instances that are still there."""
    if not manifest.study_file.startswith(read_text(path)):
        inventory.remarks.append(
            f"{path.name} has been edited since the runs were made. The archive has the original, "
            "but only the files that today's version names."
        )
    scenario = read_scenario(path, manifest.scenario_options)
    _add_settings(inventory, checked_spec(scenario.spec, path))
    for file in _instance_lists(path, manifest):
        inventory.add_if_present(file)
    instances = dict.fromkeys(scenario.train + scenario.test)
    return {i.id for i in instances if _add_instance(inventory, manifest, i, _files_of(i))}


def _instance_lists(path: Path, manifest: Manifest) -> list[Path]:
    options = manifest.scenario_options
    if is_smac_scenario(path):
        lines = [line for _, line in read_lines(path)]
        lines += [f"{key} = {value}" for key, value in options.items()]
        names = [match[1].strip("\"'") for line in lines if (match := _SMAC_LIST.fullmatch(line))]
        bases = [path.parent, Path.cwd(), *path.parents]
    else:
        settings, bases = read_settings(path, options), [path.parent]
        names = [settings.get(f"{role}InstancesFile") or "" for role in ("train", "test")]
    candidates = ([base / expanded(name) for base in bases] for name in names if name)
    return [next(filter(Path.is_file, paths), paths[0]) for paths in candidates]


def _files_of(instance: Instance) -> list[Path]:
    return [Path(file.name) for file in instance.dependencies]


def _add_datasets(inventory: Inventory, manifest: Manifest, workspace: Workspace) -> set[str]:
    """Take only the study's own instances out of each dataset, and return their ids."""
    recorded, present = {instance.id: instance for instance in manifest.instances}, set()
    for dataset, folder in dataset_folders(workspace).items():
        names = [i.partition("/")[2] for i in recorded if i.startswith(f"{dataset}/")]
        if not names or manifest.family == EXTERNAL:
            continue
        with suppress(InputError):
            for instance in read_dataset(folder, names):
                facts = recorded[instance.id]
                present.add(instance.id)
                if public_set := inventory.public_data.of_instance(instance):
                    inventory.public[public_set].append(instance.id)
                    continue
                if instance.content_hash != facts.content_hash:
                    inventory.changed.add(f"the instance {instance.id}")
                inventory.datasets[dataset].append(
                    replace(instance, best_known=facts.best_known, lower_bound=facts.lower_bound)
                )
    return present


def _add_instance_files(
    inventory: Inventory, manifest: Manifest, spec: StudySpec, in_datasets: set[str]
) -> set[str]:
    """Add the files that the study's patterns match, and return their instances' ids."""
    present, home = set(), inventory.home
    if all(instance.id in in_datasets for instance in manifest.instances):
        return set()
    for pattern in (*spec.instances.train, *spec.instances.test, *spec.instances.test_if_present):
        names = glob.glob(str(expanded(pattern)), root_dir=home, recursive=True)  # noqa: PTH207
        for name in [pattern] if (home / pattern).exists() else names:
            with suppress(InputError):
                for instance, files in _instances_in(home, name, spec.family):
                    if _add_instance(inventory, manifest, instance, files):
                        present.add(instance.id)
    return present


def _instances_in(home: Path, name: str, family: str) -> Iterator[tuple[Instance, list[Path]]]:
    """Yield the instances at a path, each with the files that it is read from."""
    path = home / name
    if family == EXTERNAL:
        yield external_instance(name, str(path.resolve())), [path]
    elif not is_companion(path):
        for instance in read_instances(path, family=family):
            member = path / instance.source
            is_member = path.is_dir() and not (path / INDEX).exists() and member.exists()
            yield replace(instance, dataset=None), [member if is_member else path]


def _add_instance(
    inventory: Inventory, manifest: Manifest, instance: Instance, files: list[Path]
) -> bool:
    """Return whether the instance is the study's. A file that came later is left out."""
    facts = next((facts for facts in manifest.instances if facts.id == instance.id), None)
    # A scenario takes the name of a file that is gone for a mere word.
    if facts is None or (not files and instance.content_hash != facts.content_hash):
        return False
    if public_set := inventory.public_data.of_instance(instance):
        inventory.public[public_set] += map(inventory.shown, files)
        return True
    for file in files:
        inventory.add(file)
    if facts.best_known is not None or facts.lower_bound is not None or facts.generated:
        _add_best_known(inventory, files, is_external=manifest.family == EXTERNAL)
    if instance.content_hash != facts.content_hash:
        inventory.changed.add(f"the instance {instance.id}")
    return True


def _add_best_known(inventory: Inventory, files: list[Path], *, is_external: bool) -> None:
    """A table lies beside its instances. An executable's may also lie above, or by the study."""
    home, folders = inventory.home, {file.parent for file in files}
    if is_external:
        above = {folder for file in files for folder in file.parents}
        folders |= {home, *(folder for folder in above if not home.is_relative_to(folder))}
    for folder in folders:
        inventory.add_if_present(folder / BEST_KNOWN)
