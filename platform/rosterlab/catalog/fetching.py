"""Fetch a public set's pinned files, and import its instances."""

import logging
import math
import tempfile
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from rosterlab.catalog.best_known import BEST_KNOWN, read_best_known, with_best_known
from rosterlab.catalog.downloads import getter
from rosterlab.catalog.importing import import_whole, is_companion, read_instances
from rosterlab.catalog.instance import Instance
from rosterlab.catalog.public import PublicSet, Source
from rosterlab.contract import InputError, suggest
from rosterlab.io.archives import open_archive
from rosterlab.storage.files import write_whole

log = logging.getLogger(__name__)

_LINES_OF_PROGRESS = 10


def fetch_instances(
    public: PublicSet, only: str, mirror: str | None, keep: Path | None
) -> list[Instance]:
    """Fetch the instances whose names match `only`, with their best-known values and bounds."""
    known, sources = read_best_known(public.folder / BEST_KNOWN), public.sources()
    names = [name for name in known if fnmatchcase(name, only)]
    if public.names_setting:
        sources = [s for s in sources if any(n.startswith(s.file.split("/")[0]) for n in names)]
    elif not public.members:
        sources = [s for s in sources if fnmatchcase(PurePosixPath(s.file).stem, only)]
    instances = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = _get_all(public, sources, mirror)
        for name, data in (_unpacked(files, public.members) if public.members else files).items():
            if public.names_setting or fnmatchcase(PurePosixPath(name).stem, only):
                write_whole(folder / name, data)
        if any(folder.iterdir()):
            log.info("Importing %s.", public.name)
            if public.names_setting:
                settings = {public.names_setting: names}
                instances = import_whole(
                    [folder], settings, form=public.format, family=public.family
                )
            else:
                instances = read_instances(folder, form=public.format, family=public.family)
    if not instances:
        raise InputError(f'{public.name} has no instance "{only}". {suggest(only, known)}')
    if keep:
        for name, data in files.items():
            write_whole(Path(keep, public.name, name), data)
    source = f"the public set {public.name}: {public.citation}"
    return [
        replace(instance, generated=public.generated, source=source)
        for instance in with_best_known(instances, known)
    ]


def _get_all(public: PublicSet, sources: list[Source], mirror: str | None) -> dict[str, bytes]:
    """Get each source's content. Progress is a bar on a terminal, and a few lines in a log."""
    get, console = getter(public.name, mirror), Console(stderr=True)
    columns = TextColumn(public.name), BarColumn(), DownloadColumn(), TimeRemainingColumn()
    files: dict[str, bytes] = {}
    files_per_line = math.ceil(len(sources) / _LINES_OF_PROGRESS)
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task, done = bar.add_task("", total=sum(source.size for source in sources)), 0
        for number, source in enumerate(sources, start=1):
            files[source.file] = get(source, lambda size: bar.update(task, completed=done + size))  # noqa: B023
            done += source.size
            bar.update(task, completed=done)
            is_due = (len(sources) - number) % files_per_line == 0
            if is_due and not console.is_terminal:
                log.info(
                    "%s: %d of %d files, %.1f MB.", public.name, number, len(sources), done / 1e6
                )
    return files


def _unpacked(files: dict[str, bytes], folder: str) -> dict[str, bytes]:
    archives = [open_archive(data, name) for name, data in files.items()]
    contents = {}
    for archive in archives:
        for member in archive.infolist():
            path = Path(member.filename)
            if path.parent.match(folder) and not member.is_dir() and not is_companion(path):
                contents[path.name] = archive.read(member)
    return contents
