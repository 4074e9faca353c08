"""cloudpickle, with what it gets wrong for a function that is to behave as it does at home."""

import functools
import io
import marshal
import random
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from rosterlab.targets.functions.own_modules import is_stray


@functools.cache
def _global_generator(name: str) -> Any:
    draw: Any = random.random if name == "random" else np.random.random
    return draw.__self__


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _cached_property(function: Callable[..., Any], name: str) -> Any:
    descriptor = functools.cached_property(function)
    descriptor.attrname = name
    return descriptor


def special_reduction(value: Any) -> tuple[Any, ...] | None:
    # A copy of a library's own generator would be out of reach of that library's seed().
    for name in ("random", "numpy"):
        if value is _global_generator(name):
            return _global_generator, (name,)
    if type(value) is functools.cached_property:
        return _cached_property, (value.func, value.attrname)
    # functools' caches are pickled by name, and no worker has a notebook's names.
    if type(value) is type(_global_generator):
        home = sys.modules.get(value.__module__)
        if is_stray(home) or getattr(home, getattr(value, "__qualname__", ""), None) is not value:
            return _cached, (value.__wrapped__, value.cache_parameters())
    return None


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle drops the name of the code's file, without which a traceback has no lines.
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return special_reduction(value) or super().reducer_override(value)


def pickled(value: Any, strays: Iterable[ModuleType] = ()) -> bytes:
    """Pickle a value. What comes from the `strays` is pickled whole, and not by its name."""
    already, out = cloudpickle.list_registry_pickle_by_value(), io.BytesIO()
    with ExitStack() as stack:
        for module in strays:
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(out).dump(value)
    return out.getvalue()
