"""Read a user's file, gzipped or not, in the encodings that editors and spreadsheets use."""

import codecs
import gzip
import logging
import re
import unicodedata
import zlib
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.io.encodings import VARIABLE, chosen_encoding, likely_page

log = logging.getLogger(__name__)

MOST_BYTES = 2**30
_STRAY = re.compile(r"[\udc80-\udcff]")
_BLANKS = re.compile("[\xa0\u2000-\u200a\u202f\u205f]")
# The joiners are not among these, since they change how Persian and Indic names are written.
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_MOST_SETTINGS = 2**24
_GZIP = b"\x1f\x8b"
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    """Read a file's content, and unpack it if it is gzipped."""
    too_large = InputError(f"{path}: larger than the limit of {MOST_BYTES >> 30} GiB, unpacked.")
    try:
        if path.stat().st_size > MOST_BYTES:
            raise too_large
        with path.open("rb") as file:
            if file.peek(2)[:2] != _GZIP:
                # A device or a pipe has no size to go by.
                data = file.read(-1 if path.is_file() else MOST_BYTES + 1)
                if len(data) > MOST_BYTES:
                    raise too_large
                return data
            # The unpacked size is measured first, so that a small file cannot fill the memory.
            with gzip.open(file) as unpacked:
                if unpacked.seek(MOST_BYTES + 1) > MOST_BYTES:
                    raise too_large
                unpacked.seek(0)
                return unpacked.read()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short ({error}).") from error
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file.") from None
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}.") from error


def decode(data: bytes, where: object, *, guess: bool = False) -> str:
    """Decode bytes to text with plain line ends and composed accents.

    With `guess`, bytes that do not fit the encoding are replaced.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8", "replace" if guess else "strict")
    except UnicodeDecodeError as error:
        place = f"{where}, line {data.count(10, 0, error.start) + 1}"
        if encoding or b"\0" in data:
            raise InputError(f"{place}: this is not text. Save it as UTF-8.") from None
        text = _decode_legacy(data, place)
    if "\0" in text:
        raise InputError(f"{where}: this is not a text file.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    return visible(text)


def visible(text: str) -> str:
    """Compose accents, replace special blanks with plain ones, and remove invisible marks."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _BLANKS.sub(" ", _INVISIBLE.sub("", text)))


def _decode_legacy(data: bytes, place: str) -> str:
    advice = f"save the file as UTF-8, or name its encoding, as in {VARIABLE}=cp1250."
    if (encoding := chosen_encoding()) is not None:
        try:
            return data.decode(encoding)
        except UnicodeError:
            raise InputError(
                f"{place}: neither UTF-8 nor {encoding}, which {VARIABLE} names."
            ) from None
    text = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(text.encode("utf-8", "ignore"))
    if len(text) - len(text.encode("ascii", "ignore")) >= 3 * strays:
        log.warning("%s: UTF-8 with stray bytes, which are read as Western European.", place)
        return _STRAY.sub(lambda s: bytes([ord(s[0]) & 0xFF]).decode("cp1252", "replace"), text)
    if (page := likely_page(data)) is None:
        raise InputError(f"{place}: the encoding is not known. Please {advice}")
    log.warning(
        "%s: not UTF-8, so it is read as %s (%s). If names look wrong, %s", place, *page, advice
    )
    return data.decode(page[0])


def read_text(path: Path) -> str:
    """Read a user's text file, gzipped or not.

    UTF-8, UTF-16 and UTF-32 are recognised. Other text is read in the encoding that
    `ROSTERLAB_ENCODING` names, or else, with a warning, in the most likely Windows code page.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    str
        The text, with plain line ends and blanks, composed accents, and no invisible marks.

    Raises
    ------
    InputError
        If the file cannot be read, is not text, or is larger than 1 GiB unpacked.
    """
    return decode(read_bytes(path), path)


def read_settings_text(path: Path) -> str:
    """Read a file of settings, such as a study file or one of irace's."""
    text = read_text(path)
    if len(text) > _MOST_SETTINGS:
        raise InputError(
            f"{path}: larger than the limit of {_MOST_SETTINGS >> 20} MiB for settings."
        )
    return text
