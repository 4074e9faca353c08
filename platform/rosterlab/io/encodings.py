"""Guess the Windows code page of a text that is not UTF-8."""

import codecs
import os
import re

from rosterlab.contract import InputError

VARIABLE = "ROSTERLAB_ENCODING"
_SAMPLE = 2**18
_WORD = re.compile(rb"[\x40-\x7e\x80-\xff]{1,100}")
_SIGNS = "\xa0€°§µ²¼½¾±\xd7·•…\u2013\u2014\u2018\u2019“”„«»©®™¿¡"


def _latin(letters: str) -> str:
    """Build the pattern of a word in the Latin script with these accented letters."""
    # Four accented letters in a row suggest another script. £ and ³ in a word are Polish letters.
    letter = rf"[!-~\u2019\u2013\xa0]|[{letters}](?![{letters}]{{3}})|£(?![a-z])|(?<=m)³"
    return rf"[{_SIGNS}]*(?:{letter})*[{_SIGNS}]*"


def _cased(capitals: str, small: str) -> str:
    return rf"[{_SIGNS}]*(?:[{capitals}]?[{small}]+|[{capitals}]+)[{_SIGNS}]*[@\[-`{{-~]*"


# Each pattern matches a word that was decoded with the right page. On a tie the earlier page wins.
_PAGES = {
    "cp1252": ("Western European", _latin("À-ÖØ-öø-ÿŠšŽžŒœºª")),
    "cp1250": ("Central European", _latin("À-ÖØ-öø-ž")),
    "cp1251": ("Cyrillic", _cased("Ё-ЯҐ", "а-џґ")),  # noqa: RUF001
    "cp1253": ("Greek", _cased("Ά-Ϋ", "ά-ώΐ")),
    "cp949": ("Korean", "[가-힣]+"),
    "gbk": ("Chinese", "[一-龥]+"),
    "cp932": ("Japanese", "[ぁ-ヿ一-龥々]+"),
}
# These pages can spell nearly any pair of bytes, so only their everyday characters count.
_EVERYDAY = {
    "cp949": rb"(?:[\xb0-\xc8][\xa1-\xfe])+",
    "gbk": rb"(?:[\xb0-\xf7][\xa1-\xfe])+",
}


def chosen_encoding() -> str | None:
    """Return the encoding that the user has named for files that are not Unicode, if any."""
    name = os.environ.get(VARIABLE)
    try:
        return codecs.lookup(name).name if name and b"a".decode(name, "replace") else None
    except LookupError:
        raise InputError(
            f'{VARIABLE} is "{name}", but must be an encoding, such as cp1250.'
        ) from None


def likely_page(data: bytes) -> tuple[str, str] | None:
    """Return the code page in which most words look right, and its readable name."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 50, 0) if first else 0
    words = {word for word in _WORD.findall(data[start : start + _SAMPLE]) if not word.isascii()}

    def fit(page: str) -> int:
        pattern, everyday = re.compile(_PAGES[page][1]), _EVERYDAY.get(page)
        return sum(
            bool(pattern.fullmatch(word.decode(page, "replace")))
            for word in words
            if everyday is None or re.fullmatch(everyday, word)
        )

    for page in sorted(_PAGES, key=fit, reverse=True):
        if "\ufffd" not in data.decode(page, "replace") and (page == "cp1252" or fit(page)):
            return page, _PAGES[page][0]
    return None
