"""Getting a pinned file from its address or a mirror. No other module downloads."""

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

#: Seconds before each further try.
PAUSES: tuple[float, ...] = (1, 3, 9)
_TIMEOUT, _CHUNK = 30, 2**16
_TRY_LATER = (408, 425, 429)
#: Gives a file's checked content, and reports how many of its bytes have arrived.
Getter = Callable[[Source, Callable[[int], None]], bytes]


class _RefusedError(StudyError):
    """Another try at the same address would end alike."""


def getter(name: str, mirror: str | None) -> Getter:
    """For the files of the set of this name."""
    if mirror is None:
        return _Web(lambda source: [source.url])
    if not mirror.lower().startswith(("http://", "https://")):
        return _Folder(expanded(mirror.removeprefix("file://")))

    def addresses(source: Source) -> list[str]:
        """As `--keep` lays the files out, or flat, or as at their own address."""
        own = urlsplit(source.url)
        paths = quote(f"/{name}/{source.file}"), quote(f"/{source.file}"), own.path
        return [mirror.rstrip("/") + path for path in (*paths, f"/{own.netloc}{own.path}")]

    return _Web(addresses)


def _fault(source: Source, data: bytes) -> str | None:
    if (found := hashlib.sha256(data).hexdigest()) == source.sha256:
        return None
    return f"its SHA-256 sum starts with {found[:12]}, not with {source.sha256[:12]} as pinned"


class _Folder:
    """A file may lie anywhere in it, gzipped or with a further ending. The sum tells."""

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
    """The proxies are those of HTTP_PROXY, HTTPS_PROXY and NO_PROXY."""

    def __init__(self, addresses: Callable[[Source], list[str]]) -> None:
        self._addresses, self._layout = addresses, 0

    def __call__(self, source: Source, report: Callable[[int], None]) -> bytes:
        urls, causes = self._addresses(source), []
        for layout in sorted(range(len(urls)), key=lambda own: own != self._layout):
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
        proxy = "the proxy failed: " * isinstance(error, requests.exceptions.ProxyError)
        # A malformed address is a ValueError.
        kind = _RefusedError if isinstance(error, ValueError) else StudyError
        raise kind(f"{proxy}{_without_password(str(cause))}") from None
    if fault := _fault(source, bytes(data)):
        raise StudyError(fault)
    return bytes(data)


def _without_password(text: str) -> str:
    return re.sub(r"//[^/@\s]*@", "//", text)
