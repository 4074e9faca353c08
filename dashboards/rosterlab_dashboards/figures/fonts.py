"""Fonts for names in scripts that the usual one lacks."""

import logging
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

log = logging.getLogger("rosterlab.pictures")


def find_fonts(figure: Figure) -> None:
    """Give the figure's texts further installed fonts as they need them, or warn."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    usual = _letters(font_manager.findfont(font_manager.FontProperties()))
    lacking = {ord(c) for text in texts for c in text.get_text() if c.isprintable()} - usual
    families = []
    for path in _installed() if lacking else ():
        with suppress(RuntimeError, OSError, NotImplementedError):
            if lacking & _letters(path):
                font_manager.fontManager.addfont(path)
                families.append(font_manager.get_font(path).family_name)
                lacking -= _letters(path)
        if not lacking:
            break
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if lacking:
        log.warning(
            "No installed font has the letters %s, so the picture shows boxes. Install one, such "
            "as Noto, or write SVG, which shows them.",
            "".join(map(chr, sorted(lacking)[:10])),
        )


@cache
def _installed() -> list[str]:
    """List the installed fonts, regular sans-serif first. Matplotlib's list may be outdated."""
    return sorted(
        font_manager.findSystemFonts(), key=lambda p: ("Regular" not in p, "Sans" not in p, p)
    )


def _letters(path: str) -> set[int]:
    return set(font_manager.get_font(path).get_charmap())
