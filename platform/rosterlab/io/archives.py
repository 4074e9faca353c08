"""Open zip files, and limit how much a file may hold."""

import io
import zipfile

from rosterlab.contract import InputError
from rosterlab.io.text import MOST_BYTES

MOST_CELLS = 100_000_000


def check_size(cells: int, where: str, most: int = MOST_CELLS) -> None:
    if cells > most:
        raise InputError(f"{where}: the table has more than the limit of {most:,} cells.")


def check_unpacked(size: int, where: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{where}: larger than the limit of {MOST_BYTES >> 30} GiB, unpacked.")


def open_archive(data: bytes, where: str) -> zipfile.ZipFile:
    """Open a zip file, such as a workbook, unless it is too large to unpack."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"{where}: the file is damaged or cut short ({error}).") from error
    check_unpacked(sum(member.file_size for member in archive.infolist()), where)
    return archive
