"""Define the errors that users see, and the hint that goes with a misspelt name."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_LISTED = 12


class InputError(ValueError):
    """Something that the user gave is wrong. The message says where, what and what to do."""


class StudyError(RuntimeError):
    """All runs failed, a store is out of reach, or the like. What was finished is kept."""


def suggest(given: object, valid: Iterable[object]) -> str:
    """Write the hint that follows the refusal of a name.

    Parameters
    ----------
    given
        The name that was refused.
    valid
        The valid choices.

    Returns
    -------
    str
        A sentence that names the nearest choice, or lists the first twelve if none is near.
    """
    names = [str(name) for name in valid]
    folded = {name.casefold(): name for name in names}
    word = str(given).casefold()
    near = get_close_matches(word, folded, n=1) or [name for name in folded if word in name]
    if word and near:
        return f'Did you mean "{folded[near[0]]}"?'
    if not names:
        return "There are none."
    more = ", ..." if len(names) > _MOST_LISTED else "."
    return f"Choose from {', '.join(names[:_MOST_LISTED])}{more}"


@contextmanager
def at_place(place: object) -> Iterator[None]:
    """Put a file, a line or a key in front of the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
