"""A function's arguments as a typed spec, with errors that name the argument."""

import os
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import ValidationError

from rosterlab.contract import InputError
from rosterlab.study.file.spec import Section, requirement

_Spec = TypeVar("_Spec", bound=Section)
# Where Python's words differ from those of TOML.
_KINDS = {"bool_type": "be True or False", "string_type": "be a string", "dict_type": "be a dict"}


def from_arguments(kind: type[_Spec], /, **arguments: Any) -> _Spec:
    """Build a spec from the arguments that have its fields' names. None stands for the default."""
    values = {name: _plain(value) for name, value in arguments.items() if value is not None}
    try:
        return kind(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        name, *inside = fault["loc"]
        place, value = str(name), arguments.get(str(name))
        if inside[-1:] == ["[key]"]:
            raise InputError(
                f"{name} has the key {fault['input']!r}, which is no string."
            ) from None
        if inside and isinstance(value, Mapping) and inside[0] in value:
            place, value = f"{name}[{inside[0]!r}]", value[inside[0]]
        wanted = requirement(str(name), fault, _KINDS)
        wanted = wanted.replace("greater than or equal to", "at least")
        raise InputError(f"{place} is {value!r:.60}, but must {wanted}.") from None


@contextmanager
def in_argument(name: str) -> Iterator[None]:
    """Put an argument's name in front of an `InputError`, unless the message starts with it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{name} ", f"{name}:", f"{name}[")):
            raise
        raise InputError(f"{name}: {error}") from error


def _plain(value: Any) -> Any:
    """Convert NumPy's values, paths and other collections to the types that a study file has."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Set):
        return [_plain(item) for item in sorted(value, key=repr)]
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
