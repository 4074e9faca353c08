"""Turn the typed values that a file stores into the text of cells."""

import datetime
from typing import Any

from rosterlab.io.text import visible

Rows = list[tuple[int, list[str]]]


class Exact(str):
    """This text was stored as a number, so its point is certainly a decimal point."""

    __slots__ = ()


class Spread(str):
    """This text is a merged cell's value, repeated in one of its columns after the first."""

    __slots__ = ()


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        return Exact(int(value) if value.is_integer() and abs(value) < 1e16 else value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else visible(str(value)).strip()
