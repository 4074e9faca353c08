"""Colours that people with any common colour blindness can tell apart."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

# Okabe and Ito's palette, with its yellow, which is faint on white, replaced by Tol's wine.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#882255", "#555555")
# Paul Tol's light scheme, on which black text is legible.
FILLS = ("#EEDD88", "#77AADD", "#44BB99", "#EE8866", "#FFAABB", "#99DDFF", "#BBCC33", "#DDDDDD")
INK, MUTED, RULE = "#1d2430", "#5f6b7a", "#dfe3e8"
_DASHES = ("-", "--", ":", "-.")


class Look(NamedTuple):
    colour: str
    dashes: str


def looks(entries: Sequence[str]) -> dict[str, Look]:
    """Give each entry one look for a whole report. Past the palette, the dashes change too."""
    styles = [Look(colour, dashes) for dashes in _DASHES for colour in PALETTE]
    return dict(zip(entries, cycle(styles)))
