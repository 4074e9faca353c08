"""Get a pinned file from its address or from a mirror. No other module downloads."""

import hashlib
import logging
import re
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from urllib.parse import quote, urlsplit

import requests

from rosterlab.catalog.public import Source
from rosterlab.contract.errors import InputError, StudyError
from rosterlab.io.text import read_bytes
from rosterlab.storage.workspace import expanded

log = logging.getLogger(__name__)

#: A download waits this many seconds before each retry.
PAUSES: tuple[float, ...] = (1, 3, 9)
_TIMEOUT, _CHUNK = 30, 2**16
_TRY_LATER = (408, 425, 429)
#: A getter returns a file's checked content, and reports how many of its bytes have arrived.
Getter = Callable[[Source, Callable[[int], None]], bytes]


class _RefusedError(StudyError):
    """A retry at the same address would fail in the same way."""


def getter(name: str, mirror: str | None) -> Getter:
    """Make the getter for the files of the public set of this name."""
    if mirror is None:
        return _Web(lambda source: [source.url])
    if not mirror.lower().startswith(("http://", "https://")):
        return _Folder(expanded(mirror.removeprefix("file://")))

    def addresses(source: Source) -> list[str]:
        """List a file's URLs on the mirror: in `--keep`'s layout, flat, or at its original path."""
        original = urlsplit(source.url)
        paths = quote(f"/{name}/{source.file}"), quote(f"/{source.file}"), original.path
        return [
            mirror.rstrip("/") + path for path in (*paths, f"/{original.netloc}{original.path}")
        ]

    return _Web(addresses)


def _fault(source: Source, data: bytes) -> str | None:
    if (digest := hashlib.sha256(data).hexdigest()) == source.sha256:
        return None
    return f"its SHA-256 sum starts with {digest[:12]}, not with {source.sha256[:12]} as pinned"


class _Folder:
    """This getter reads a mirror folder, and identifies each file by its checksum.

    A file may lie anywhere in the folder, gzipped or with a further ending.
    """

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"The mirror {folder} is neither a folder nor an http or https URL.")
        self._folder = folder
        self._files: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(folder.rglob("*")):
            self._files[_plain(path.name)].append(path)

    def __call__(self, source: Source, report: Callable[[int], None]) -> bytes:
        cause = f"the mirror {self._folder} lacks it"
        for path in filter(Path.is_file, self._files[_plain(PurePosixPath(source.file).name)]):
            if (fault := _fault(source, data := read_bytes(path))) is None:
                return data
            cause = f"{path} is another file: {fault}"
        raise StudyError(f"{source.file} could not be fetched: {cause}.")


def _plain(name: str) -> str:
    return name.removesuffix(".gz").removesuffix(".txt")


class _Web:
    """This getter downloads, through the proxies of HTTP_PROXY, HTTPS_PROXY and NO_PROXY."""

    def __init__(self, addresses: Callable[[Source], list[str]]) -> None:
        self._addresses, self._layout = addresses, 0

    def __call__(self, source: Source, report: Callable[[int], None]) -> bytes:
        urls, causes = self._addresses(source), []
        # The layout that worked last is tried first.
        for layout in sorted(range(len(urls)), key=lambda index: index != self._layout):
            try:
                data = _with_retries(urls[layout], source, report)
            except StudyError as error:
                causes.append(f"{_without_password(urls[layout])}: {error}")
                if not isinstance(error, _RefusedError):
                    break
            else:
                self._layout = layout
                return data
        raise StudyError(
            f"{source.file} could not be fetched. {'; '.join(causes)}. With no network, --mirror "
            "takes the files from a folder or another server."
        )


def _with_retries(url: str, source: Source, report: Callable[[int], None]) -> bytes:
    for pause in PAUSES:
        try:
            return _download(url, source, report)
        except _RefusedError:
            raise
        except StudyError as error:
            log.warning("%s: %s. Trying again in %g s.", source.file, error, pause)
            time.sleep(pause)
    return _download(url, source, report)


def _download(url: str, source: Source, report: Callable[[int], None]) -> bytes:
    data = bytearray()
    try:
        with requests.get(url, stream=True, timeout=_TIMEOUT) as response:
            if (status := response.status_code) != 200:
                kind = StudyError if status >= 500 or status in _TRY_LATER else _RefusedError
                raise kind(f"HTTP {status} {response.reason}")
            for chunk in response.iter_content(_CHUNK):
                data += chunk
                if len(data) > source.size:
                    break
                report(len(data))
    except (requests.RequestException, ValueError) as error:
        cause: BaseException = error
        while cause.__context__ is not None:
            cause = cause.__context__
        proxy = "the proxy failed: " if isinstance(error, requests.exceptions.ProxyError) else ""
        # A malformed address is a ValueError.
        kind = _RefusedError if isinstance(error, ValueError) else StudyError
        raise kind(f"{proxy}{_without_password(str(cause))}") from None
    if fault := _fault(source, bytes(data)):
        raise StudyError(fault)
    return bytes(data)


def _without_password(text: str) -> str:
    return re.sub(r"//[^/@\s]*@", "//", text)
